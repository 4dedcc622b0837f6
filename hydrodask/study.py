"""A finished study, as Python users hold it."""

from hydrodask.store.reader import StudyReader


class Study(StudyReader):
    """The results in a study folder. Made by `run`, `predict` and `open_study`."""

    def __repr__(self) -> str:
        kept = int(self.catchments["kept"].sum())
        heading = (
            f"Study at {self.path}: {kept} catchments, {len(self.catchments) - kept} set aside"
        )
        return f"{heading}\n{self.summary().round(3).to_string()}"
