"""Workbooks written by hand, for what no library would write."""

import io
import zipfile
import zlib

_OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
SHEET, STRINGS, STYLES = "xl/sheet.xml", "xl/strings.xml", "xl/styles.xml"


def relations(*targets):
    listed = (
        f'<Relationship Id="r{number}" Type="{_OFFICE}/{kind}" Target="{target}"/>'
        for number, (kind, target) in enumerate(targets)
    )
    return f"<Relationships>{''.join(listed)}</Relationships>"


def row(*texts, number=None):
    cells = "".join(f'<c t="inlineStr"><is><t>{text}</t></is></c>' for text in texts)
    return f'<row r="{number}">{cells}</row>' if number else f"<row>{cells}</row>"


def parts(rows, strings="", styles="", before=""):
    return {
        "_rels/.rels": relations(("officeDocument", "xl/workbook.xml")),
        "xl/workbook.xml": f'<workbook xmlns:r="{_OFFICE}"><sheets><sheet r:id="r0"/></sheets>'
        "</workbook>",
        "xl/_rels/workbook.xml.rels": relations(
            ("worksheet", "sheet.xml"), ("sharedStrings", f"/{STRINGS}"), ("styles", "styles.xml")
        ),
        SHEET: f"<worksheet>{before}<sheetData>{rows}</sheetData></worksheet>",
        STRINGS: f"<sst>{strings}</sst>",
        STYLES: f"<styleSheet>{styles}</styleSheet>",
    }


class Repeated(bytes):
    """A part that is packed already, which is quicker than packing all of it."""

    def __new__(cls, text, times):
        packer = zlib.compressobj(wbits=-15)
        block = packer.compress(text.encode()) + packer.flush(zlib.Z_FULL_FLUSH)
        return super().__new__(cls, block * times + packer.flush())


def packed(contents, declared=None, method=zipfile.ZIP_DEFLATED):
    """`declared` gives parts another size in the zip's directory than they have."""
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, content in contents.items():
            its = zipfile.ZIP_STORED if isinstance(content, Repeated) else method
            archive.writestr(zipfile.ZipInfo(name), content, its, 1)
            archive.getinfo(name).compress_type = method
        for name, size in (declared or {}).items():
            archive.getinfo(name).file_size = size
    return out.getvalue()
