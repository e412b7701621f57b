MAX_SENSORS = 100000


class SensorList: ...


def read_sensor_list(): ...
