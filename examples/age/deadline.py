"""The cost of a source whose updates are needed within five QIs."""


def overdue(age_of_information: int) -> float:
    return 3.0 * max(age_of_information - 5, 0) ** 2
