"""The folder that a run writes to, which it holds against other jobs."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from parpde.errors import InputError
from parpde.io.folder import RunFolder, fresh_folder, require_shared
from parpde.io.header import Header, require_snapshots
from parpde.parallel.agreement import on_root, together
from parpde.parallel.mpi import Comm
from parpde.run.archive import Note, newest_header
from parpde.settings.hooks import Layer
from parpde.settings.settled import Settings


class Destination:
    """Once a folder is claimed, all ranks have its `path`, and rank 0 has the `folder`."""

    def __init__(self, equation: str, comm: Comm, resources: ExitStack, note: Note) -> None:
        self._equation, self._comm, self._resources, self._note = equation, comm, resources, note
        self.folder: RunFolder | None = None
        self.path: Path | None = None

    def _claim(self, path: Path | None) -> None:
        def claim() -> Path:
            self.folder = RunFolder(path or fresh_folder(self._equation), fresh=path is None)
            self._resources.callback(self.folder.release)
            if not self.folder.locked:
                self._note("warning: this file system has no locks to keep other jobs out")
            return self.folder.path

        self.path = on_root(self._comm, claim)
        require_shared(self.path, self._comm)

    def claim_new(self, settings: Settings) -> None:
        self._claim(Path(settings.output) if settings.output else None)
        with together(self._comm):
            if self.folder and self.folder.holds_a_run() and not settings.overwrite:
                raise InputError(
                    f"{self.path} already holds a run. Go on with it by --restart, replace it "
                    "with --overwrite, or choose another --output."
                )

    def find_snapshot(self, given: Layer, layers: Sequence[Layer]) -> Header:
        """The one to restart from. Its folder is claimed if the run goes on in it."""
        source = Path(given["restart"])
        on_root(self._comm, lambda: bool(require_snapshots(source)))
        in_place = Path(given.get("output", source)).resolve() == source.resolve()
        if in_place and not given.get("no_output"):
            # A case file's `overwrite` is for the first start, and gives way to a later --restart.
            last = next(each for each in layers[::-1] if each.keys() & {"restart", "overwrite"})
            if last.get("overwrite"):
                raise InputError("--overwrite would erase the run that --restart names. Remove it.")
            self._claim(source)
        header = on_root(self._comm, lambda: newest_header(source, self._note))
        stored = header.settings["equation"]
        if stored != self._equation:
            raise InputError(f"{source} is a run of {stored}. Restart it with that equation.")
        return header
