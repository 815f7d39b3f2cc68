import pytest

import opalg

PLAIN = "i,frequency,J\n0,5.087,0.0015\n1,4.98,-0.002\n"
MODEL = 'unit GHz\ntable t = "t.csv"\noutput x[r.i] = r.frequency + 1000*r.J for r in t'
SAVED = {
    "plain": PLAIN,
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "code page": f"Größen µ\n{PLAIN}".encode("cp1252"),
    "old mac": PLAIN.replace("\n", "\r"),
    "semicolons": "i;frequency;J\n0;5,087;0,0015\n1;4,98;-0,002\n",
    "sep line": "sep=;\ni;frequency;J\n0;5,087;1,5E-3\n1;4,98;−2E-3\n",
    "quoted commas": 'i,frequency,J\n0,"5,087","0,0015"\n1,"4,98","-0,002"\n',
    "title and empty rows": "Chip 7, day 2,,\n,,\n\n" + PLAIN.replace("\n", "\n,,\n\n"),
    "spaces": " i , Frequency ,J\xa0\n 0 , 5.087 ,\xa00.0015\n1.0,4.98, -0.002 \n",
    "units": "i,frequency [GHz],J (MHz)\n0,5.087,1.5\n1,4.98,-2\n",
    "units below": "i,frequency,J,note\n,(GHz),MHz\n0,5.087,1.5,good\n1,4.98,-2,bad\n",
    "comments": "# a, b, c\n" + PLAIN + "#2,5.1,0.1\n",
    "savetxt": "# " + PLAIN,
    "units in cells": "i,frequency,J\n0,5087 MHz,1500kHz\n1,4.98 GHz,-2 MHz\n",
    "thousands": 'i,frequency / MHz,J\n0,"5,087.0",0.0015\n1,"4,980.0",-0.002\n',
    "unused cells": "i,note,frequency,J,T1 (µs)\n0,good,5.087,0.0015,\n1,,4.98,-0.002,n/a\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_tables_as_people_save_them(form, write):
    write(SAVED[form], "t.csv")
    assert [x.evaluate() for x in opalg.load(write(MODEL)).outputs.values()] == [6.587, 2.98]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace("4.98", ""), "t.csv, row 3, column frequency: the cell is empty"),
        (PLAIN.replace(",-0.002", ""), "row 3, column J: the cell is empty"),
        ("Title\n\n" + PLAIN.replace("0.0015", "n/a"), "row 4, column J: 'n/a' is not a number"),
        (PLAIN.replace("4.98", "4,98"), "row 3, column i: the row has 4 cells under 3 names"),
        (PLAIN.replace("5.087", '"5,087"'), "row 2, column frequency: .*thousands"),
        (PLAIN.replace("4.98", "nan"), "'nan' is not a number"),
        (PLAIN.replace("J", "J (µeV)"), "its unit .eV is not one of"),
        (PLAIN.replace("frequency", "frequncy"), "no column frequency. Did you mean frequncy"),
        (PLAIN.replace("frequency", "J"), "no column frequency"),
        (PLAIN.partition("\n")[2], "no header"),
        (PLAIN + "1,5,0\n", r"x\[1\] is already defined"),
        (PLAIN + "#N/A,5,0\n", "row 4, column i: '#N/A' is not a number"),
        (b"PK\x03\x04", "not plain text"),
    ],
)
def test_faults_name_the_place(text, cause, write):
    write(text, "t.csv")
    with pytest.raises(opalg.ModelError, match=cause):
        opalg.load(write(MODEL))


def test_tables_in_python(write):
    rows = opalg.table(write(SAVED["units"], "t.csv"), unit="MHz")
    assert [(row.i, row.frequency, row.J) for row in rows] == [(0, 5087, 1.5), (1, 4980, -2)]
