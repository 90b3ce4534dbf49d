import codecs
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import netbench
from netbench.reading.decoding import decode

PATH = "1-2 2-3 3-10"


@pytest.mark.parametrize(
    "text",
    [
        "1,2\n2,3\n3,10",
        "1\t2\n2\t3\n3\t10\n",
        "1;2\n2;3\n3;10\n",
        "1|2\n2|3\n3|10\n",
        "  1   2\n  2   3\n  3  10 \n",
        "1\t2\n2 3\n3\t10\n",
        "1, 2\n2, 3\n3, 10\n",
        "1,2,\n2,3,\n3,10,\n",
        "source,target\r\n1,2\r\n2,3\r\n3,10\r\n",
        "who,whom\r1,2\r2,3\r3,10\r",
        "# a, b, c\n% more\n1 2\n# between\n2 3\n\n3 10\n\n",
        "% sym unweighted\n% 3 4 4\n1 2\n2 3\n3 10\n",
        "Friends in 2020\n\nfrom,to\n1,2\n,\n2,3\n3,10\n",
        "Friends,\nWave 1,\n,\na,b\n1,2\n2,3\n3,10\n",
        "Friends, 2020\nfrom,to\n1,2\n2,3\n3,10\n",
        "Edge list\nfrom to\n1 2\n2 3\n3 10\n",
        "Our friendship network\n1 2\n2 3\n3 10\n",
        "sep=;\na;b\n1;2\n2;3\n3;10\n",
        '"a","b"\n"1","2"\n"2","3"\n"3","10"\n',
        '"a" "b"\n"1" 1 2\n"2" 2 3\n"3" 3 10\n',
        ",a,b\n0,1,2\n1,2,3\n2,3,10\n",
        ",0,1\n0,1,2\n1,2,3\n2,3,10\n",
        "1 2 {}\n2 3 {'weight': 2, 'kind': 'x'}\n3 10 {}\n",
        "1,2.0\n2,3.0\n3,10.0\n",
        "1.000e+00 2.000e+00\n2.000e+00 3.000e+00\n3.000e+00 1e+01\n",
        "a,b\n1,2\n2,3\na,b\n3,10\n",
        "weight,Target,Source\n1,2,1\n1,3,2\n1,10,3\n",
        "1 2 0,5\n2 3 1,5\n3 10 2,5\n",
        "1;2;0,5\n2;3;1,5\n3;10;2,5\n",
        "1,2,2020-01-01 10:00\n2,3,2020-01-01 11:00\n3,10,2020-01-01 12:00\n",
        'a,b,note\n1,2,"one\n# two, three"\n2,3,"say ""hi"""\n3,10,5\'3"\n',
    ],
)
def test_a_dialect_reads_as_the_clean_file(read, links, text):
    reading = read(text)
    assert links(reading) == PATH
    assert reading.graph.n_nodes == 4
    assert not reading.warnings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_an_encoding_reads_as_the_clean_file(read, links, encoding):
    reading = read("from,to\nJosé,Zoë\nZoë,ana\n".encode(encoding))
    assert links(reading) == "José-Zoë Zoë-ana"
    is_guessed = encoding in ("utf-16-le", "utf-16-be", "cp1252")
    assert any("--encoding" in warning for warning in reading.warnings) == is_guessed


def test_a_guessed_encoding_is_named(read):
    reading = read("from,to\nАлександр,Екатерина\nВладимир,Наталья\n".encode("cp1251"))
    assert "edges.csv is not UTF-8, and was read as cp1251" in reading.warnings[0]


@pytest.mark.parametrize("encoding", [None, "cp1250"])
@pytest.mark.parametrize(
    "text",
    [
        pytest.param("1,2\n" * 300_000 + "José,Zoë\n", id="a late accent"),
        pytest.param("BMI,id\n21,Zoë\n", id="the signature of a bitmap"),
        pytest.param("OTTO,ANNA\n", id="the signature of a font"),
        pytest.param("# coding: cp1251\nJosé,Zoë\n", id="a stale declaration"),
        pytest.param("Hi Mom -+Jjo--!,A+ImIDkQ.\n", id="valid UTF-7"),
        pytest.param("~{<:Ky2;S{#,NpJ)l6HK!#~},a\n", id="valid HZ"),
        pytest.param("ana,bob\n" * 100 + "\x01,cy\n", id="a control character"),
        pytest.param("", id="nothing"),
    ],
)
def test_valid_utf8_is_never_misread_and_is_no_guess(text, encoding):
    assert decode(text.encode(), "file", encoding) == (text, None)


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\r\x1a\ufeff")))
def test_any_text_in_utf8_reads_back(text):
    assert decode(text.encode(), "file") == (text, None)


@pytest.mark.parametrize(
    ("saved_as", "named"),
    [("utf-8-sig", "cp1250"), ("utf-16", "cp1250"), ("utf-32", "cp1250"), ("utf-16-le", "utf-16-le")],
)
def test_a_named_encoding_yields_only_to_a_mark_or_valid_utf8(saved_as, named):
    assert decode("ana,bob\n".encode(saved_as), "file", named) == ("ana,bob\n", None)


@pytest.mark.parametrize(
    ("content", "encoding", "line"),
    [
        (b"a,b\rc,d\r\x81,e\r", "cp1252", 3),
        (codecs.BOM_UTF8 + b"a,b\n\xc3", None, 2),
        ("a,b\nc,d\n".encode("utf-16")[:-1], None, 2),
    ],
)
def test_bytes_that_cannot_be_decoded_are_refused_with_their_place(read, content, encoding, line):
    with pytest.raises(netbench.InputError, match=f"edges.csv, line {line}: the text is not valid .*--encoding"):
        read(content, encoding=encoding)


def test_text_for_which_chardet_names_no_encoding_is_read_as_utf8_or_refused(read, monkeypatch):
    monkeypatch.setattr("chardet.detect", lambda content, **options: {"encoding": None})
    assert decode("Zoë,id\n".encode(), "file") == ("Zoë,id\n", None)
    with pytest.raises(netbench.InputError, match=r"edges.csv, line 2: the text is not valid .*--encoding"):
        read("BMI,id\n21,Zoë\n".encode("cp1252"))


def test_a_stray_byte_in_utf8_draws_a_warning(read):
    reading = read("é,a\né,b\n".encode() + b"\xe9,c\n")
    assert "is not UTF-8" in reading.warnings[0]


def test_a_named_code_page_leaves_the_unicode_file_alone(read):
    reading = read("from,to\nŁukasz,Věra\n".encode("cp1250"), "id,x\nŁukasz,1\nVěra,2\n", encoding="cp1250")
    assert reading.attributes["x"].tolist() == [2, 1]
    assert not reading.warnings


def test_cyrillic_is_detected(read):
    names = ["Александр", "Екатерина", "Владимир", "Наталья", "Дмитрий", "Светлана"]
    text = "from,to\n" + "".join(f"{a},{b}\n" for a in names for b in names)
    assert list(read(text.encode("cp1251")).graph.ids) == sorted(names)


def test_decoding_drops_the_mark_and_the_carriage_returns():
    assert decode(codecs.BOM_UTF16_BE + "name: é\r\n".encode("utf-16-be"), "file") == ("name: é\n", None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# c\n1,2\n2,3\n\n3,4,5\n4,5\n", "line 5: 3 fields where the table has 2"),
        ("1 2\n2 3\n3\n4 5\n", "line 3: 1 field where the table has 2"),
        ("1 2 3\n2 3\n3 4\n4 5\n", "line 1: 3 fields"),
        ('a,b\n1,2\n2,"3\n3,4\n', "line 3: a quote opens here and never closes"),
        ('a,b\n1,"2\n2,3\n3,4\n4,5\n5,6"\n6,7\n', "line 2: a quote opens here and takes in the rows below"),
        ("from,to\n", "a header and no row"),
        ("", "holds no rows"),
        ("1\n2\n", "needs two columns"),
        ("1,2\n2,\0\n", "line 2: a zero byte"),
        ('{"nodes": [1, 2], "links": []}', "this is JSON"),
        ("1,1\n2,2\n", "no link between two different nodes"),
    ],
)
def test_a_fault_is_refused_with_its_file_line_and_cause(read, content, message):
    with pytest.raises(netbench.InputError, match=f"edges.csv.*{message}"):
        read(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(netbench.InputError, match=r"absent\.csv: there is no such file"):
        netbench.read_network(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("edges", "nodes", "options", "expected", "warned"),
    [
        ("ana,bob\nbob,cy\n", None, {}, "ana-bob bob-cy", False),
        ("ana,29\n1,2\n", None, {}, "1-2 29-ana", False),
        (
            "user1,user2\nuser3,user4\n",
            "id\nuser1\nuser2\nuser3\nuser4\n",
            {},
            "user1-user2 user3-user4",
            False,
        ),
        ("ana,bob\ncy,di\n", "id,x\nana,1\ncy,2\n", {}, "ana-bob cy-di", False),
        ("ana,bob\ncy,di\n", None, {}, "ana-bob cy-di", True),
        ("ana,bob\ncy,di\n", None, {"header": True}, "cy-di", False),
        ("from,to\ncy,di\n", None, {"header": False}, "cy-di from-to", False),
    ],
)
def test_a_first_row_of_words_is_a_link_or_a_header(read, links, edges, nodes, options, expected, warned):
    reading = read(edges, nodes, **options)
    assert links(reading) == expected
    assert any("--header" in warning for warning in reading.warnings) == warned


def test_a_semicolon_in_some_ids_is_not_the_delimiter(read, links):
    assert links(read("a;b c\nc d\nd a;b\nd e\n")) == "a;b-c a;b-d c-d d-e"


def test_a_header_in_a_comment_names_the_columns(read):
    assert read("1 2\n", "# id age\n1 30\n2 40\n").attributes["age"].tolist() == [30, 40]


def test_ids_that_look_like_comments_are_flagged_and_can_be_kept(read, links):
    text = "from,to\na,b\n#python,a\n"
    assert "--comment" in read(text).warnings[0]
    assert links(read(text, comment="none")) == "#python-a a-b"


def test_a_row_of_totals_is_no_node(read, links):
    reading = read("a,b,weight\n1,2,3\n2,3,4\nTotal,5,7\n")
    assert links(reading) == "1-2 2-3"
    assert "line 4" in reading.warnings[0]


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        ("id;x\n1;1,5\n2;1.234,25\n", {}, [1.5, 1234.25]),
        ('id,x\n1,"1,234.5"\n2,−2\n', {}, [1234.5, -2]),
        ("id;x;y\n1;1,234;0,5\n2;2,500;1\n", {}, [1.234, 2.5]),
        ("id;x;y\n1;1.234;0,5\n2;2.500;1\n", {}, [1234, 2500]),
        ("id,x\n1,1.234\n2,2.500\n", {}, [1.234, 2.5]),
        ("id;x\n1;1,234\n2;2,500\n", {"decimal": "."}, [1234, 2500]),
    ],
)
def test_numbers_follow_the_files_decimal_mark(read, table, options, expected):
    assert read("1,2\n", table, **options).attributes["x"].tolist() == expected


@pytest.mark.parametrize("rows", [3, 8, 30])
def test_a_title_does_not_turn_decimal_commas_into_delimiters(read, rows):
    graph = read("Ties in the third year\n\n" + "".join(f"0 {n + 1} 0,25\n" for n in range(rows)), weight=3).graph
    assert graph.adjacency.toarray()[0].tolist() == [0] + [0.25] * rows


def test_an_unclear_decimal_mark_is_refused_when_the_column_is_used(read):
    reading = read("1,2\n", "id;x\n1;1,234\n2;2,500\n")
    with pytest.raises(netbench.InputError, match=r'line 2: "1,234".*--decimal'):
        reading.covariates(["x"])


def test_options_take_what_people_type():
    options = netbench.ReadOptions(id=3, missing=99, where=["delay = 0", "a=b=c"], delimiter="tab")
    assert (options.id, options.missing, options.delimiter) == ("3", ["99"], "\t")
    assert options.where == {"delay": "0", "a": "b=c"}
    assert netbench.ReadOptions(where={"mature": True, 2: 1}).where == {"mature": "True", "2": "1"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sorce": "a"}, 'Did you mean "source"'),
        ({"where": "x"}, "COLUMN=VALUE"),
        ({"encoding": "x"}, "--encoding"),
    ],
)
def test_a_bad_option_is_an_input_error(read, options, message):
    with pytest.raises(netbench.InputError, match=message):
        read("1,2\n", **options)


def test_options_and_datasets_load_no_heavy_library():
    code = (
        "import sys, netbench, netbench_datasets, netbench.reading.decoding; netbench.ReadOptions(id='a');"
        "print(*{'pandas', 'pyarrow', 'scipy', 'networkx', 'pooch'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()
