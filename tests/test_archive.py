"""The size that an archive states for a member is not trusted."""

import io
import tracemalloc
import zipfile

import pytest

from simcard import InputError
from simcard.codec.cap import load_file_of

METHODS = [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]


def archive_of(content, method, **stated):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        archive.writestr("p/javacard/Header.cap", content)
        for name, value in stated.items():
            setattr(archive.infolist()[0], name, value)
    return buffer.getvalue()


@pytest.mark.parametrize("method", METHODS)
def test_each_method_of_packing_is_read_and_checked(method):
    content = bytes(range(256)) * 300
    assert load_file_of(archive_of(content, method)) == content
    with pytest.raises(InputError, match="CRC"):
        load_file_of(archive_of(content, method, CRC=1))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS[1:])
def test_an_understated_size_is_refused_before_the_rest_is_unpacked(method):
    cap = archive_of(bytes(24 << 20), method, file_size=100)
    tracemalloc.start()
    with pytest.raises(InputError, match="more than the 100 bytes"):
        load_file_of(cap)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 << 20  # LZMA's dictionary takes 8
