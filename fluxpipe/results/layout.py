"""Where a site-year's files are in an output folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

MANIFESTS = "manifests"


@dataclass(frozen=True)
class SiteYear:
    out: Path
    site: str
    year: int

    def _partition(self, root: str) -> Path:
        return self.out / root / f"site={self.site}" / f"year={self.year}"

    def table(self, name: str) -> Path:
        return self._partition(name) / "data.parquet"

    @property
    def manifest(self) -> Path:
        return self._partition(MANIFESTS) / "manifest.json"

    def experiment_table(self, name: str) -> Path:
        return self.table(f"experiments/{name}")

    def experiment_figure(self, name: str) -> Path:
        return self.out / "figures" / f"{self.site}_{self.year}_{name}.html"

    @property
    def calibration(self) -> Path:
        return self.out / "calibrations" / f"{self.site}_{self.year}.toml"

    @property
    def staging(self) -> Path:
        return self._partition("_staging")

    @property
    def lock(self) -> Path:
        return self._partition("_locks").with_suffix(".lock")

    @classmethod
    def all_in(cls, out: Path, root: str) -> list[Self]:
        """The site-years that have a folder under `root`."""
        folders = sorted((out / root).glob("site=*/year=[0-9][0-9][0-9][0-9]"))
        return [cls(out, f.parent.name.removeprefix("site="), int(f.name.removeprefix("year="))) for f in folders]
