import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import InputError
from hil.readers.text import read_text


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "sample.txt"

    def save(data):
        path.write_bytes(data)
        return path

    return save


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode(saved, encoding, mark, ending):
    text = "# 磁場 in µT\nrate: 5\n\n"
    assert read_text(saved((mark + text.replace("\n", ending)).encode(encoding))) == text


@pytest.mark.parametrize(
    "text",
    [
        "5 µT",
        "10°/s",
        "éléments d’orbite",
        "Größe",
        "it’s “good”",
        "a–b",
        "1\xa0\xa02",
        "ação",
        "Škoda",
        "A·m²",
    ],
)
def test_windows_1252(saved, text):
    assert read_text(saved(f"# {text}\n".encode("cp1252"))) == f"# {text}\n"


@pytest.mark.parametrize(
    "text", ["スプラウト", "磁場", "衛星の姿勢", "5 μT", "10°", "時刻,角速度", "日本大学"]
)
def test_shift_jis(saved, text):
    assert read_text(saved(f"# {text}\n".encode("cp932"))) == f"# {text}\n"


@pytest.mark.parametrize(
    "data", [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"PK\3\4\x14\0", bytes(64), bytes(range(256))]
)
def test_binary_is_refused(saved, data):
    with pytest.raises(InputError, match=r"sample\.txt: is binary"):
        read_text(saved(data))


def test_a_cut_file_with_a_mark_is_refused(saved):
    with pytest.raises(InputError, match="marked as UTF-16-LE but is damaged"):
        read_text(saved("\ufeffrate".encode("utf-16-le")[:-1]))


def test_the_size_limit(saved):
    assert read_text(saved(b"12345"), 5) == "12345"
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_text(saved(b"12345"), 4)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent", "absent: no such file"), (".", "is a folder"), ("x" * 5000, "cannot be read")],
)
def test_what_is_no_file(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name)


def test_no_permission(saved, monkeypatch):
    def refuse(*_):
        raise PermissionError  # file modes do not stop root, who runs many a CI job

    path = saved(b"")
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"sample\.txt: no permission"):
        patch.setattr(Path, "open", refuse)
        read_text(path)


@given(st.binary())
def test_any_bytes_give_clean_text_or_a_message(saved, data):
    with contextlib.suppress(InputError):
        assert not {"\0", "\r", "\ufeff"} & set(read_text(saved(data)))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("name: 卫星姿态控制".encode("gbk"), "unknown encoding"),
        ("name: 위성 자세 제어".encode("cp949"), "unknown encoding"),
        ("name: Zürich\nunit: µT\n".encode() + b"# \xb0", ":3: has a byte"),
    ],
)
def test_text_that_would_be_garbled_is_refused(tmp_path, data, words):
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=words):
        read_text(tmp_path / "file")
