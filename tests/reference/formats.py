"""Writes tests/data/formats/: small made-up data, saved by each format's usual writer.

Needs pandas, pyarrow, scipy, openpyxl, xlwt, odfpy, pillow and tifffile.
"""

import bz2
import datetime
import io
import lzma
import tarfile
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse
import tifffile
import xlwt
from PIL import Image

FOLDER = Path(__file__).parent.parent / "data" / "formats"
TEXT = b"x,y\n1.5,2\n3,4\n"
MATRIX = np.array(
    [[1.0, 2, 0, 0, 0, 7], [0, 3, 0, 0, 0, 0], [0, 0, 0, 0, 4, 0], [0, 0, 0, 0, 5, 6]]
)
HEADER = ["size", "colour", "sold", "day", "y"]
ROWS = [
    [1.5, "red", True, datetime.date(2020, 1, 31), 2],
    [None, 'a "b", c', False, datetime.date(2020, 2, 1), 4],
    [0.1, "red", True, datetime.date(2020, 2, 2), 6],
    [-3e-7, None, False, datetime.date(2020, 2, 3), 8],
]


def compressed() -> None:
    """Each holds two streams, as parallel compressors write them."""
    for name, pack in [
        ("bz2", bz2.compress),
        ("xz", lzma.compress),
        ("zst", lambda text: pa.compress(text, "zstd", asbytes=True)),
    ]:
        (FOLDER / f"table.csv.{name}").write_bytes(pack(TEXT[:6]) + pack(TEXT[6:]))
    with zipfile.ZipFile(FOLDER / "table.csv.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", TEXT)
        archive.writestr("__MACOSX/._table.csv", b"\0")
    with tarfile.open(FOLDER / "tiny.tar.gz", "w:gz") as archive:
        for name, matrix in [("tiny_b", MATRIX[:, :1]), ("tiny", scipy.sparse.coo_array(MATRIX))]:
            text = io.BytesIO()
            scipy.io.mmwrite(text, matrix)
            member = tarfile.TarInfo(f"tiny/{name}.mtx")
            member.size = len(text.getvalue())
            archive.addfile(member, io.BytesIO(text.getvalue()))


def arrays() -> None:
    scipy.sparse.save_npz(FOLDER / "bsr.npz", scipy.sparse.bsr_array(MATRIX, blocksize=(2, 3)))
    scipy.sparse.save_npz(FOLDER / "dia.npz", scipy.sparse.dia_array(MATRIX))
    np.savez_compressed(FOLDER / "xy.npz", y=np.arange(4), X=MATRIX)


def workbooks() -> None:
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Sales"
    for row in [["Sales of 2020"], [], HEADER, *ROWS, [], ["Source: made up"]]:
        sheet.append([None, *row])
    sheet["B5"] = "#DIV/0!"
    other = book.create_sheet("Numbers")
    for row in [["x", "y"], [1.5, 2], [3, 4]]:
        other.append(row)
    book.save(FOLDER / "table.xlsx")

    old = xlwt.Workbook()
    sheet = old.add_sheet("Sales")
    date = xlwt.easyxf(num_format_str="dd/mm/yyyy")
    for i, row in enumerate([HEADER, *ROWS]):
        for j, value in enumerate(row):
            sheet.write(i, j, value, *[date] * isinstance(value, datetime.date))
    old.save(str(FOLDER / "table.xls"))
    pd.DataFrame(ROWS, columns=HEADER).to_excel(FOLDER / "table.ods", index=False)


def parquet() -> None:
    frame = pd.DataFrame(ROWS, columns=HEADER, index=[7, 3, 9, 1]).astype({"colour": "category"})
    table = pa.Table.from_pandas(frame).replace_schema_metadata()
    for codec, version in [("snappy", "1.0"), ("gzip", "1.0"), ("lz4", "2.0"), ("zstd", "2.0")]:
        options = {"compression": codec, "data_page_version": version, "row_group_size": 3}
        pq.write_table(table, FOLDER / f"{codec}.parquet", store_schema=False, **options)
    types = {
        "u32": pa.array([2**32 - 1], pa.uint32()),
        "u64": pa.array([2**63], pa.uint64()),
        "i8": pa.array([-5], pa.int8()),
        "f16": pa.array(np.array([-2.5], np.float16)),
        "f32": pa.array([0.25], pa.float32()),
        "money": pa.array([Decimal("-12.34")], pa.decimal128(20, 2)),
        "digits": pa.array(["1.5"]),
        "list": pa.array([[1, 2]]),
        "when": pa.array([datetime.datetime(2020, 1, 31, 9, 5)], pa.timestamp("ns")),
    }
    pq.write_table(
        pa.table(types), FOLDER / "types.parquet", compression="zstd", store_schema=False
    )


def pictures() -> None:
    """Entry (page, row, column, channel) is 100·page + 10·row + 3·column + 40·channel."""
    levels = np.tensordot([100, 10, 3, 40], np.indices((2, 4, 5, 3)), 1)
    colour, stack = Image.fromarray(levels[0].astype(np.uint8)), levels[..., 0]
    colour.save(FOLDER / "colour.jpg", quality=98, subsampling=0, optimize=True)
    grey = Image.fromarray(stack[0].astype(np.uint8))
    grey.save(FOLDER / "progressive.jpg", quality=98, progressive=True)
    colour.save(FOLDER / "colour.tif", compression="tiff_lzw")
    Image.fromarray(stack[0] > 15).save(FOLDER / "bits.tif")
    plain = {"photometric": "minisblack", "metadata": None}
    tifffile.imwrite(FOLDER / "stack.tif", stack.astype(">u2"), compression="zlib", **plain)
    tifffile.imwrite(FOLDER / "floats.tif", stack[0] - np.float32(7), bigtiff=True, **plain)
    planes = np.moveaxis(levels, -1, 1).astype(np.uint8)
    tifffile.imwrite(FOLDER / "planes.tif", planes, photometric="rgb", planarconfig="separate")
    hyperstack = planes.astype(np.uint16)
    tifffile.imwrite(FOLDER / "imagej.tif", hyperstack, imagej=True, metadata={"axes": "ZCYX"})


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for write in [compressed, arrays, workbooks, parquet, pictures]:
        write()
