import pytest

import netbench

TABLE = """id,age,site,dose,town,joined,age>30
1,18,1,0.5,"Bath, UK",2024-01-31,no
2,30,2,1,Bath,2024-02-01,no
3,45,3,5,UK,2023-12-31,yes
4,,0,0,,,
"""


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ("age>=30", "23"),
        ("Age > 30.0", "3"),
        ("age<30", "1"),
        ("age<=3e1", "12"),
        (["age>18", "age<45"], "2"),
        ("age!=30", "13"),
        ("site==2", "2"),
        ("site=1, 3", "13"),
        ("site=1,0", "14"),
        ("site!=1,3", "24"),
        (["site!=1", "site!=3"], "24"),
        ("dose=0,5", "1"),
        ("town=Bath, UK", "1"),
        ("town=uk,bath", "23"),
        ("joined<2024-02-01", "13"),
        ("age>30=yes", "3"),
        ({"site": [0, 2]}, "24"),
        ({"town": ["Bath, UK", "UK"], "age >=": 20}, "3"),
    ],
)
def test_conditions_keep_the_rows_that_pass(read, where, ids):
    reading = read("1,2\n2,3\n3,4\n", TABLE, where=where)
    assert "".join(reading.graph.ids[reading.eligible]) == ids


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("site=1,7", 'no row has "site" equal to "7"'),
        ("town!=Bth", 'no row has "town" equal to "Bth"'),
        ("town>3", 'line 2: the compared column "town" is "Bath, UK"'),
        ("age>old", "needs one number or date"),
        ("age>1,000", "is unclear"),
        ("age>99", "no row meets all the conditions"),
        ("aeg>9", 'Did you mean "age"'),
        (["site=1", "site=2"], "A list is COLUMN=A,B"),
    ],
)
def test_a_condition_that_cannot_be_meant_is_refused(read, where, message):
    with pytest.raises(netbench.InputError, match=message):
        read("1,2\n2,3\n3,4\n", TABLE, where=where)
