"""Sound files, as samples between -1 and 1."""

import io
import re

import numpy as np

from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.formats.reading import check_unpacked, parsing

_WAV = (b"RIFF", b"RIFX", b"RF64")
_OTHERS = (
    b"fLaC",
    b"OggS",
    b"caff",
    b".snd",
    b"riff.",
    b"ID3\2",
    b"ID3\3",
    b"ID3\4",
    b"\xff\xfb",
    b"\xff\xf3",
    b"\xff\xe3",
)
_UNSET = 0x7F000000
"""A writer that cannot go back to its header leaves a size of about 2 GiB or more there."""

_LOSSY = ("VORBIS", "OPUS", "MPEG", "ADPCM", "GSM")


def is_sound(content: bytes) -> bool:
    """Recognize WAV, FLAC, Ogg, AIFF, CAF, AU, Wave64 and MP3."""
    return content.startswith(_WAV + _OTHERS) or content[:4] + content[8:11] == b"FORMAIF"


def _with_size(content: bytes) -> bytes:
    """Mark the size of a WAV file's samples as unset where a writer has left it at 0."""
    start = content.find(b"data\0\0\0\0", 0, 1000) + 4
    if not content.startswith(b"RIFF") or start < 4:
        return content
    return content[:start] + b"\xff" * 4 + content[start + 4 :]


def read_sound(content: bytes) -> tuple[Array, float]:
    """Return the samples, one column a channel, and their rate in Hz."""
    import soundfile

    kind = "WAV file" if content.startswith(_WAV) else "sound file"
    with parsing(kind), soundfile.SoundFile(io.BytesIO(_with_size(content))) as file:
        rate, subtype, frames = file.samplerate, file.subtype, file.frames
        lossy = any(word in subtype for word in _LOSSY)
        # libsndfile reads what is left of a file that was cut short, and says so only in its log.
        sizes = re.findall(r"(\d+) \(should be (\d+)\)", file.extra_info)
        if any(int(found) < int(stated) < _UNSET for stated, found in sizes):
            raise ValueError("it ends early")
        if frames < _UNSET:
            check_unpacked(8 * frames * file.channels)
            values = np.asarray(file.read(frames, always_2d=True))
            if len(values) < frames and not lossy:
                raise ValueError("it ends early")
    if frames >= _UNSET:
        raise ValueError(
            "the length of this sound is unset, as when it was written to a pipe, and cannot be "
            "found; write it again to a file, as with `flac` or `ffmpeg`"
        )
    if lossy:
        warn(
            f"this sound is compressed with loss ({subtype}), which alters its samples", UserWarning
        )
    return values, rate
