"""The progress bar of a download."""


class DownloadBar:
    """The part of tqdm's interface that pooch calls, drawn by rich on standard error.

    Args:
        name: The name of the file that is being downloaded.
    """

    def __init__(self, name: str) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

        self.total = 0
        """The file's size in bytes, which pooch sets. It is 0 where the server does not say."""
        self._received_bytes = 0
        self._progress = Progress(
            "{task.description}",
            BarColumn(),
            DownloadColumn(),
            TimeRemainingColumn(),
            console=Console(stderr=True),
            redirect_stdout=False,
        )
        self._task = self._progress.add_task(f"Downloading {name}", total=None)

    def update(self, n_bytes: int) -> None:
        """Count further bytes as received. The bar appears with the first bytes."""
        self._progress.start()
        self._received_bytes += n_bytes
        if self.total:
            # pooch counts the last chunk as a full one.
            self._received_bytes = min(self._received_bytes, self.total)
        self._progress.update(self._task, completed=self._received_bytes, total=self.total or None)

    def reset(self) -> None:
        """Start the count again from 0."""
        self._received_bytes = 0

    def close(self) -> None:
        """Stop drawing the bar, if it has appeared."""
        if self._progress.live.is_started:
            self._progress.stop()
