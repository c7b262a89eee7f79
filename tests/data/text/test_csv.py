"""A table as people save it gives the clean table's fit, or a refusal that names the cause."""

import bz2
import gzip
import re

import numpy as np
import pandas as pd
import pytest

from coresets.data.text import span
from tests.tables import assert_same_fit, people

TABLE = people(400).replace({"Oslo": "Tromsø", "Lima": "São Paulo"})
TEXT = TABLE.to_csv(index=False)
LINES = TEXT.splitlines(keepends=True)


def saved(table=TABLE, **dialect):
    return table.to_csv(index=False, **dialect)


def grouped(group, point):
    income = TABLE.income.map("{:,}".format)
    return TABLE.assign(income=income.str.translate({ord(","): group, ord("."): point}))


FORMS = {
    "plain.csv": TEXT,
    "no-last-line-end.csv": TEXT.rstrip(),
    "utf-8-mark.csv": TEXT.encode("utf-8-sig"),
    "utf-16.csv": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-unmarked.txt": TEXT.encode("utf-16-be"),
    "utf-32.csv": TEXT.encode("utf-32"),
    "windows.csv": TEXT.encode("cp1252"),
    "packed.csv.gz": gzip.compress(TEXT.encode("utf-16")),
    "packed.tsv.bz2": bz2.compress(saved(sep="\t").encode()),
    "pipes.txt": saved(sep="|"),
    "semicolons.csv": saved(sep=";"),
    "decimal-commas.csv": saved(sep=";", decimal=","),
    "quoted-decimal-commas.csv": saved(decimal=","),
    "thousands.csv": saved(grouped(",", ".")),
    "german.csv": saved(grouped(".", ","), sep=";"),
    "french.csv": saved(grouped("\u202f", ","), sep=";"),
    "swiss.csv": saved(grouped("'", "."), sep=";"),
    "spaces.csv": TEXT.replace(",", " , "),
    "all-quoted.csv": saved(quoting=1),
    "spaces-before-quotes.csv": saved(grouped(",", "."), quoting=1).replace('","', '", "'),
    "old-mac.csv": TEXT.replace("\n", "\r"),
    "doubled-returns.csv": TEXT.replace("\n", "\r\r\n"),
    "blank-rows.csv": "\n"
    + "".join(LINES[:9])
    + ",,,,\n  \n\n"
    + "".join(LINES[9:])
    + ",,,,\n\x1a",
    "title.csv": "People, as of March\n\nSource: a census\n" + TEXT,
    "padded-title.csv": "People,,,,\nExported,,,,\n,,,,\n" + TEXT,
    "declared.csv": "sep=;\n" + saved(sep=";"),
    "trailing-delimiters.csv": TEXT.replace("\n", ",\n"),
    "trailing-in-rows.csv": LINES[0] + "".join(LINES[1:]).replace("\n", ",\n"),
    "trailing-in-header.csv": TEXT.replace("\n", ",\n", 1),
    "empty-columns.csv": TEXT.replace("\n", ",,,,,,\n"),
    "two-cell-title.csv": "People,March,,,\n" + TEXT,
    "from-r.csv": TABLE.set_index(TABLE.index + 1).to_csv()[1:],
    "indexed.csv": TABLE.to_csv(),
    "yes-no.csv": TEXT.replace("True", "Yes").replace("False", "NO"),
    "letters.csv": TEXT.replace("True", " T").replace("False", "F "),
    "dated.csv": saved(TABLE.assign(seen="26.08.2014 10:00", born="1999-12-31", on="1/2/11")),
    "no-suffix": TEXT,
}


@pytest.fixture
def clean(coresets):
    return coresets.fit(TABLE)


@pytest.fixture
def write(tmp_path):
    def written(content, name="odd.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return written


@pytest.fixture(params=["whole", "in pieces"])
def pieces(request, monkeypatch):
    """In pieces, the head ends early, and a file has several spans of several chunks."""
    if request.param == "in pieces":
        monkeypatch.setattr(span, "HEAD_BYTES", 2000)
        monkeypatch.setattr(span, "_WINDOW_BYTES", 500)
        monkeypatch.setattr(span, "_CHUNK_BYTES", 1001)
        monkeypatch.setattr(span, "split_bytes", lambda sizes: 4000)


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_clean_fit(coresets, clean, write, pieces, name):
    model = coresets.fit(write(FORMS[name], name), missing="error")
    assert_same_fit(model, clean)
    assert (model["rows"], model["baselines"]) == (400, clean["baselines"])


def test_what_was_detected_is_said(coresets, write):
    content = ("Title\n" + saved(sep=";", decimal=",")).encode("cp1252")
    assert coresets.fit(write(content))["notices"][0] == (
        "Read as CSV (cp1252, semicolons, 1.234,5 for 1234.5, header on line 2): 'odd.csv'."
    )


def test_flags_override_detection(coresets, clean, write):
    content = ("a:b:c:d:e\n" + saved(sep=":", decimal=",")).encode("cp850")
    flags = {"delimiter": ":", "header": 2, "encoding": "cp850", "decimal": ","}
    assert_same_fit(coresets.fit(write(content), **flags), clean)


@pytest.mark.parametrize(
    ("codec", "cities"),
    [
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург", "Казань"]),
        ("cp932", ["東京都", "大阪市", "さいたま市", "北海道"]),
        ("cp1252", ["Zürich", "Besançon", "Málaga", "Århus"]),
    ],
)
def test_code_pages(coresets, write, codec, cities):
    table = TABLE.assign(city=np.resize(cities, 400))
    assert_same_fit(coresets.fit(write(saved(table).encode(codec))), coresets.fit(table))


def test_without_a_header_columns_are_numbered(coresets, clean, write):
    path = write(saved(header=False))
    model = coresets.fit(path, target="_c4")
    assert model["rows"] == 400
    assert model["coefficients"]["_c0"] == pytest.approx(clean["coefficients"]["age"])
    assert "give --header" in coresets.refusal(path)


def test_one_column(coresets, write):
    def mean(content, **flags):
        return coresets.model_of("gmm", write(content), components=1, **flags)["means"][0][0]

    assert mean("x\n1.5\n2.5\n") == mean("1.5\n2.5\n") == pytest.approx(2)
    assert mean("x\n1,5\n2,5\n", delimiter=";") == pytest.approx(2)
    assert "--delimiter" in coresets.refusal_of("fit", "gmm", write("x\n1,5\n2,5\n"), components=1)


def test_quoted_line_ends(coresets, write, pieces):
    table = TABLE.replace(
        {"Pune": 'Pune,\n"Old" town\n1,2,True,Apia,0\n,,,,\nend', "Apia": 'A 5" gun'}
    )
    assert_same_fit(coresets.fit(write(saved(table))), coresets.fit(table))


def test_a_quote_inside_an_unquoted_cell_is_text(coresets, write, pieces):
    model = coresets.fit(write(TEXT.replace("Apia", 'A 5" gun')))
    assert_same_fit(model, coresets.fit(TABLE.replace({"Apia": 'A 5" gun'})))


@pytest.mark.parametrize("word", ["", " ", "NA", " n/a", "NULL", "nan", "?", "\\N", "-", "None"])
def test_missing_numbers(coresets, write, pieces, word):
    table = TABLE.astype({"age": object})
    table.loc[[0, 399], "age"] = word
    model = coresets.fit(write(saved(table)))
    assert model["missing"] == {"age": 2}
    assert_same_fit(model, coresets.fit(TABLE[1:399].reset_index(drop=True)))


def test_none_is_a_level_and_the_missing_words_can_be_chosen(coresets, write):
    path = write(TEXT.replace("Pune", "None").replace("Apia", "NA"))
    assert "city=Tromsø" in (model := coresets.fit(path))["coefficients"]
    assert (model["baselines"], model["missing"]) == (
        {"city": "None"},
        {"city": (TABLE.city == "Apia").sum()},
    )
    assert coresets.fit(path, na="None")["missing"] == {"city": (TABLE.city == "Pune").sum()}


@pytest.mark.parametrize(("delimiter", "late"), [(",", "30.5"), (";", "30,5"), (";", "30.5")])
def test_integers_may_turn_into_decimals_late(coresets, write, pieces, delimiter, late):
    table = TABLE.drop(columns="income")
    path = write(saved(table, sep=delimiter) + delimiter.join([late, "True", "Pune", "1\n"]))
    table = table.astype({"age": float})
    table.loc[400] = [30.5, True, "Pune", 1]
    assert_same_fit(coresets.fit(path), coresets.fit(table))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("old,1000,True,Pune,1", "column 'age': 'old' is not a number"),
        ('"1,5",1000,True,Pune,1', "column 'age': '1,5' is not a number"),
        ("30,1000", "has 2 cells"),
        ("30,1,5,True,Pune,1", "has 6 cells"),
        (LINES[0].strip(), "'age' is not a number"),
    ],
)
def test_a_fault_is_located(coresets, write, pieces, line, cause, end):
    above = ["Title\n", *LINES[:300], "\n", '30,1,True,"two\nlines",1\n']
    path = write("".join([*above, line + "\n", *LINES[300:]]).replace("\n", end))
    message = coresets.refusal(path)
    assert "odd.csv, line 305" in message
    assert cause in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT + '30,1,True,Pune,"1\n' + LINES[1], "line 402: a quote is left open"),
        (TEXT + '30,1,True,"Pune,1\n' + LINES[1] + '30,1,True,a "b" c,1\n', "line 402: a quote"),
        (saved(TABLE.assign(income="1.234"), sep="\t"), "give --decimal"),
        (saved(TABLE.iloc[:, [3, 0, 4]]) + "Total,9999,1\n", "line 402 holds totals"),
        (TEXT.replace("income", "age"), "2 columns named 'age'"),
        (saved(TABLE.assign(income="1.234"), sep=";"), "give --decimal"),
        (saved(TABLE.assign(income="1,234")), "give --decimal"),
        (saved(TABLE.assign(income="12%")), "'12%' is not a number"),
        ("Title\n" + saved(header=False), "cannot tell which line is the header"),
        ("id,2019,2020\na,1,2\nb,3,4\n", "cannot tell which line is the header"),
        (TEXT.encode("utf-16")[:-1], "middle of a character"),
        (TEXT.encode() + "30,1,True,Tromsø,1\n".encode("cp1252") * 2, "mixes UTF-8"),
        (gzip.compress(TEXT.encode())[:-100], "not Parquet, ORC or text"),
        (b"PK\x03\x04" + bytes(99), "workbook"),
        ('{"age": 1, "y": 0}\n', "--format json"),
    ],
    ids=lambda value: value if len(value) < 45 and isinstance(value, str) else "",
)
def test_text_that_could_be_misread_is_refused(coresets, write, content, cause):
    message = coresets.refusal(write(content))
    assert "odd.csv" in message
    assert cause in message


def test_a_late_code_page_and_a_cut_archive_are_named(coresets, write, monkeypatch):
    monkeypatch.setattr(span, "HEAD_BYTES", 2000)
    path = write((saved(people(400)) + "30,1,True,Tromsø,1\n").encode("cp1252"))
    assert "line 402 is not utf-8 text. Give --encoding" in coresets.refusal(path)
    assert coresets.fit(path, encoding="cp1252")["rows"] == 401
    assert "cut.csv.gz" in coresets.refusal(write(gzip.compress(TEXT.encode())[:-99], "cut.csv.gz"))


def test_a_record_has_a_longest_length(coresets, write, monkeypatch):
    monkeypatch.setattr(span, "_CHUNK_BYTES", 1000)
    path = write(TEXT + f"30,1,True,{'x' * 9000},1\n")
    assert coresets.fit(path, exclude="city")["rows"] == 401
    monkeypatch.setattr(span, "MOST_RECORD_BYTES", 5000)
    assert "line 402: a record is longer" in coresets.refusal(path)


def test_files_align_by_name_whatever_their_dialect_and_spelling(coresets, clean, write, tmp_path):
    table = TABLE.assign(y=np.where(TABLE.y, ">50K", "<=50K"))
    write(saved(table[:370]), "a.csv")  # It has each city, so its spellings name the levels.
    rest = table[370:].assign(y=table.y + ".", city=table.city.str.upper() + ".").iloc[:, ::-1]
    write(saved(rest.rename(columns=str.title), sep=";", decimal=",").encode("utf-16"), "b.csv")
    write(LINES[0], "c.csv")
    model = coresets.fit(tmp_path / "*.csv", positive=">50K")
    assert_same_fit(model, clean)
    assert re.search("'PUNE.' as 'Pune'.*'>50K.' is taken", " ".join(model["notices"]))


def test_types_are_agreed_across_files(coresets, clean, write, tmp_path):
    table = TABLE.assign(member=np.where(TABLE.member, "Y", "N"))
    is_apart = (table.member == "N") & (table.index < 99)
    write(saved(table[is_apart]), "a.csv"), write(saved(table[~is_apart]), "b.csv")
    assert_same_fit(coresets.fit(tmp_path / "*.csv"), clean)
    write(saved(table[:3].assign(age="old")), "0.csv")
    assert "0.csv, line 2, column 'age'" in coresets.refusal(tmp_path / "*.csv")


def test_kept_columns_keep_their_spelling(coresets, write):
    table = TABLE.assign(zip="007", id=2**60 // 10 + np.arange(400))
    coresets.fit(write(saved(table)), keep="zip,id")
    kept = pd.read_parquet(coresets.out / "coreset.parquet")
    assert (set(kept.zip), set(kept.id)) == ({"007"}, set(table.id))


def test_quotes_escaped_as_spark_writes_them(coresets, write, pieces):
    text = TEXT.replace("Pune", r'"say \"hi\", ok \\"').replace("Apia", r"C:\dir")
    table = TABLE.replace({"Pune": 'say "hi", ok \\', "Apia": r"C:\dir"})
    assert_same_fit(coresets.fit(write(text)), coresets.fit(table))


def test_codes_are_the_same_levels_however_they_are_stored(coresets, write, tmp_path):
    table = TABLE.assign(city=np.resize([1, 2, 10], 400))
    (
        write(saved(table[:100]), "a.csv"),
        write(saved(table[100:200].astype({"city": float})), "b.csv"),
    )
    table[200:].to_parquet(tmp_path / "c.parquet", index=False)
    assert_same_fit(*(coresets.fit(rows, categorical="city") for rows in (tmp_path / "?.*", table)))


def test_nothing_is_lost_to_a_guess(coresets, write, tmp_path):
    answers = saved(TABLE.assign(member=np.resize(["Yes", "No", "None"], 400)))
    names = coresets.fit(write(answers.replace("income", "")))["coefficients"]
    assert {"_c1", "member=None", "member=Yes"} <= set(names)
    write("".join(LINES[1:-1]), "a.txt"), write(LINES[-1], "b.txt")
    assert coresets.fit(tmp_path / "*.txt", target="_c4")["rows"] == 400
