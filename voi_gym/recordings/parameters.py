"""The rules for a scenario of tracking that names a recorded track or recorded readings."""

from collections.abc import Collection

from ..scenario.contents import Contents, FileCache
from ..scenario.defaults import Settings
from ..scenario.sensor_list import SensorList
from ..tracking.parameters import TrackingRules
from .readings import kind_of_values, sensors_in
from .sources import reading_tables
from .truth import derive_truth


class RecordingRules(TrackingRules):
    """Reads the recording, and takes from it what the scenario does not give."""

    default_dynamics = "constant-velocity"

    def kinds_in_files(self, settings: Settings, files: FileCache) -> list[str]:
        """Without a sensor list, the headers of the readings must say what the sensors measure."""
        listed = super().kinds_in_files(settings, files)
        if listed or not settings["measurements_file"]:
            return listed
        if settings["sensors_file"] or not (kind := kind_of_values(reading_tables(settings, files))):
            raise ValueError('say what the recorded sensors measure, by a kind column or as sensor_kinds = ["range"]')
        return [kind]

    def sensors_in_files(self, settings: Settings, files: FileCache) -> SensorList | None:
        """Without a sensor list, each row of the readings must carry its sensor's position."""
        if settings["measurements_file"] and not settings["sensors_file"]:
            return sensors_in(reading_tables(settings, files), len(settings["sensor_kinds"]))
        return super().sensors_in_files(settings, files)

    def derive_contents(
        self, settings: Settings, files: FileCache, sensors: SensorList | None, given: Collection[str]
    ) -> Contents:
        sensors, track, recording = derive_truth(settings, files, sensors, given)
        return Contents(sensors, track, recording, files)
