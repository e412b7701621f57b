"""Telling apart the users' code in two scenarios. A record names that code, but other code may have the same name."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..tools.code_hash import CodeHash, hash_code, hash_values
from ..tools.imports import load_object
from .compile import target_model_of
from .scenario import Scenario, values_of
from .toml import code_in

# By the parameter that holds the code. A parameter is missing if nothing is known, as in the files of 0.4.0.
Hashes = Mapping[str, CodeHash]


def hash_named(code: Iterable[Any]) -> CodeHash:
    """Return one hash for some functions, classes and objects, each of which may be given as text that names it."""
    return hash_code([load_object(each) if isinstance(each, str) else each for each in code])


def code_of(scenario: Scenario) -> dict[str, list[Any]]:
    """Return the user's code in a scenario, by parameter."""
    return code_in(values_of(scenario))


def hashes_of(scenario: Scenario) -> dict[str, CodeHash]:
    """Return a hash of the user's code as it is now, for each parameter of the scenario that holds any."""
    hashes = {}
    for name, code in code_of(scenario).items():
        values = target_model_of(scenario).tabulated.get(name)
        hashes[name] = hash_named(code) if values is None else hash_values(values)
    return hashes


def unchanged(before: Hashes, after: Hashes) -> dict[str, CodeHash]:
    """Return the hashes that are the same before and after the code ran. A cache or a counter changes the others."""
    return {name: each for name, each in before.items() if after.get(name) == each}


def _comparable(first: Hashes, second: Hashes) -> list[str]:
    return [name for name in first if name in second and first[name].method == second[name].method]


def code_differences(first: Hashes, second: Hashes) -> list[str]:
    """Return a phrase for each parameter whose code is known to differ between two sets of hashes."""
    differing = (name for name in _comparable(first, second) if first[name].sha256 != second[name].sha256)
    return [f"the code in {name} or what it holds is different" for name in differing]


def known_by_name(record: dict[str, Any]) -> list[str]:
    """Return the parameters of whose code a record has only the name. For a file, it also has the text's hash."""
    return [name for name, code in code_in(record).items() if not all(" sha256:" in each for each in code)]


def unverified_notice(named: Iterable[str], first: Hashes, second: Hashes, other: str) -> str:
    """Return a notice if some code may differ although no difference was found, and else "".

    Args:
        named: The parameters for which only their hashes could tell.
        other: What the code was compared with, such as "the journal".
    """
    comparable = _comparable(first, second)
    names = [name for name in comparable if not (first[name].complete and second[name].complete)]
    names += [name for name in named if name not in comparable]
    if not names:
        return ""
    return (
        f"it cannot be checked that the code in {' and '.join(names)} is the same as in {other}. No difference was "
        "found, so that is assumed. To be certain, the check needs the same Python, and code that keeps no state and "
        "calls only plain arithmetic"
    )


def merged(first: Hashes, second: Hashes) -> dict[str, CodeHash]:
    """Return the hashes for two results that are joined. A hash that only one of them has is marked incomplete."""
    comparable = _comparable(first, second)
    return {
        name: each._replace(complete=name in comparable and first[name].complete and second[name].complete)
        for name, each in {**second, **first}.items()
    }


def hashes_to_json(hashes: Hashes) -> dict[str, Any]:
    return {name: each._asdict() for name, each in hashes.items()}


def hashes_from_json(data: Mapping[str, Any]) -> dict[str, CodeHash]:
    return {name: CodeHash(**each) for name, each in data.items()}
