import pytest


def test_it_prints_tidy_csv(run, tmp_path):
    (tmp_path / "acs.csv").write_text('zip,B19013_001E\n601,"250,000+"\n10001,-\n')
    (tmp_path / "day.csv").write_text("Time Stamp,Name,LBMP\n07/20/2019 16:00,N.Y.C.,50.5\n")
    assert run("read", "census", tmp_path / "acs.csv")[1] == "geoid,income_usd\n00601,250000\n10001,\n"
    assert run("read", "nyiso-price", tmp_path / "day.csv")[1].endswith(
        "\n2019-07-20T20:00:00Z,N.Y.C.,J,50.5\n"
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["almanac", "x"], "choose from goldbook"),
        (["census", "absent.csv"], "absent.csv: cannot be read"),
        (["census", "x", "--county", "1"], "--county does not apply"),
        (["easiur", "x", "--at", "here"], "must be LAT,LON"),
    ],
)
def test_bad_input_exits_2_and_prints_no_table(run, arguments, cause):
    status, out, errors = run("read", *arguments)
    assert (status, out) == (2, "")
    assert cause in errors
