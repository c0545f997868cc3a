"""What an encoder and its decoder must agree on, in the same terms for the C, the golden model and the file."""

from dataclasses import dataclass

MAX_ERROR = 1_000_000


@dataclass(frozen=True)
class Settings:
    """`pqrst_codec_config`."""

    channels: int
    max_error: tuple[int, ...] = ()
    """For each channel, in its own counts; empty is lossless."""

    @property
    def errors(self) -> tuple[int, ...]:
        return self.max_error or (0,) * self.channels
