"""Parquet files whose column chunks cannot be copied as their footer describes them."""

import base64
import struct
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from command import attempt, run
from pyarrow.parquet import encryption


class PlainKeys(encryption.KmsClient):
    def wrap_key(self, key, _):
        return base64.b64encode(key)

    def unwrap_key(self, key, _):
        return base64.b64decode(key)


def test_a_file_with_an_encrypted_column_is_left_as_it_is():
    wishes = encryption.EncryptionConfiguration("one", column_keys={"two": ["secret"]}, plaintext_footer=True)
    factory = encryption.CryptoFactory(lambda _: PlainKeys())
    properties = factory.file_encryption_properties(encryption.KmsConnectionConfig(), wishes)
    pq.write_table(pa.table({"v": [1], "secret": ["s"]}), "in.parquet", encryption_properties=properties)
    before = Path("in.parquet").read_bytes()

    done = attempt("in.parquet", "-e", "w := v * 2", "-o", "in.parquet")
    assert done.returncode == 1 and "encrypted" in done.stderr
    assert Path("in.parquet").read_bytes() == before

    run("in.parquet", "-e", "w := v * 2", "--drop", "secret", "-o", "out.parquet")
    assert pq.read_table("out.parquet").to_pydict() == {"v": [1], "w": [2]}


def test_a_dictionary_offset_of_zero_survives():
    pq.write_table(pa.table({"v": [7, 8]}), "in.parquet", store_schema=False)
    offset = pq.read_metadata("in.parquet").row_group(0).column(0).data_page_offset
    # Two numbers in Thrift's compact form: where the data start, and where the dictionary does.
    old, new = bytes([0x26, 2 * offset, 0x26, 2 * 4]), bytes([0x26, 2 * 4, 0x26, 0])
    whole = Path("in.parquet").read_bytes()
    (length,) = struct.unpack("<I", whole[-8:-4])
    footer = whole[-8 - length : -8]
    assert old in footer
    Path("in.parquet").write_bytes(whole[: -8 - length] + footer.replace(old, new) + whole[-8:])

    run("in.parquet", "-e", "n := v + row()", "-o", "in.parquet")
    assert pq.read_table("in.parquet").to_pydict() == {"v": [7, 8], "n": [7, 9]}
    run("in.parquet", "--where", "v > 7", "-o", "in.parquet")
    assert pq.read_table("in.parquet").to_pydict() == {"v": [8], "n": [9]}


def test_statistics_do_not_hide_a_nan_from_a_reader_that_skips_by_them():
    Path("in.csv").write_text("x\n1\n-1\n4\n")
    run("in.csv", "-e", "r := sqrt(x)", "-o", "out.parquet")
    group = pq.ParquetFile("out.parquet").metadata.row_group(0)
    assert group.column(0).statistics.max == 4 and not group.column(1).statistics.has_min_max
