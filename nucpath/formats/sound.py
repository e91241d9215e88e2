"""Sound files, as samples between -1 and 1."""

import io
import warnings

import numpy as np
from scipy.io import wavfile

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
_LOSSY = ("VORBIS", "OPUS", "MPEG", "ADPCM", "GSM")


def is_sound(content: bytes) -> bool:
    """Recognize WAV, FLAC, Ogg, AIFF, CAF, AU, Wave64 and MP3."""
    return content.startswith(_WAV + _OTHERS) or content[:4] + content[8:11] == b"FORMAIF"


def read_sound(content: bytes) -> tuple[Array, float]:
    """Return the samples, one column a channel, and their rate in Hz."""
    if content.startswith(_WAV):
        # SciPy notices a file that was cut short, where libsndfile reads what is left.
        with parsing("WAV file"), warnings.catch_warnings(action="ignore"):
            warnings.filterwarnings("error", message="Reached EOF|Incomplete")
            try:
                rate, samples = wavfile.read(io.BytesIO(content))
            except ValueError as error:
                if "Unknown wave file format" not in str(error):
                    raise
            else:
                values = samples.astype(float).reshape(len(samples), -1)
                if samples.dtype.kind in "iu":
                    values = values / 2.0 ** (8 * samples.dtype.itemsize - 1) - (
                        samples.dtype.kind == "u"
                    )
                return values, 1 / (1 / rate)
    import soundfile

    with parsing("sound file"), soundfile.SoundFile(io.BytesIO(content)) as file:
        check_unpacked(8 * file.frames * file.channels)
        values = np.asarray(file.read(file.frames, always_2d=True))
        lossy = any(word in file.subtype for word in _LOSSY)
        if (len(values) < file.frames and not lossy) or "(should be" in file.extra_info:
            raise ValueError("it ends early")
        rate, subtype = file.samplerate, file.subtype
    if lossy:
        warn(
            f"this sound is compressed with loss ({subtype}), which alters its samples", UserWarning
        )
    return values, rate
