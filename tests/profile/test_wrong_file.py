"""Other kinds of file, given where a profile belongs."""

import io
import zipfile

import pytest

from simcard import Profile, ProfileError

CSV = "Name;IMSI;ICCID\r\nx;001010000000002;8900101000000000027\r\n"


def archive(name):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        file.writestr(name, "")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("contents", "advice"),
    [
        (CSV.encode(), "serve --fleet"),
        (CSV.encode("utf-16"), "serve --fleet"),
        (
            b"*HEADER\nCustomer : M\xfcller\nVar_Out: ICCID/IMSI\n8900101000000000027 001010000000002",
            "--fleet",
        ),
        (archive("xl/workbook.xml"), "serve --fleet"),
        (archive("hi/javacard/Header.cap"), "send --install"),
        (archive("notes.txt"), "a ZIP archive"),
        (b"SQLite format 3\0" + bytes(100), "with --state"),
        (b"pySIM-shell (MF)> export\n# directory: MF (3f00)\n", "simcard profile import"),
        (b'{"identity":\n"imsi": 001010000000002', "line 2, column 7: this is not JSON"),
        (b'```json\n{"identity": {\n"imsi": "001010000000002"}}\n```', "this is not JSON"),
        (b"hello", "this is not JSON"),
    ],
)
def test_it_is_named_and_pointed_the_right_way(tmp_path, contents, advice):
    (tmp_path / "given").write_bytes(contents)
    with pytest.raises(ProfileError, match=advice):
        Profile.load(tmp_path / "given")
