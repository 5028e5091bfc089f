"""The fresh tier, from its seed to a score."""

import json
from collections import Counter

import pandas as pd
import pytest

from fairtariff.bench.families import FAMILIES
from fairtariff.bench.harness import race_all
from fairtariff.bench.record import Limits, Tier
from fairtariff.bench.suite import fresh_named, fresh_tier, instances_named, short_hash
from fairtariff.design.api import PAPER_TARIFFS


@pytest.mark.slow
def test_a_hundred_cover_every_family_and_structure():
    tier = fresh_tier(0)
    kinds = Counter((each.family, each.tariff) for each in tier)
    assert kinds["ridge", "locational-hourly"] + kinds["ridge", "locational-tou"] >= 30
    assert {
        (family, tariff) for family in FAMILIES.keys() - {"town", "months"} for tariff in PAPER_TARIFFS
    } < set(kinds)
    assert kinds["town", "credits"] and kinds["town", "gradual"]
    assert Counter(each.days for each in tier) == {1: 80, 2: 20}
    assert all((7 if each.family in ("congested", "town") else 4) <= each.buses <= 15 for each in tier)
    assert len({each.seed for each in tier}) == 100


@pytest.mark.slow
def test_a_name_gives_its_instance_again():
    first, second = fresh_tier(5, 2)
    assert instances_named([second.name]) == [second] and fresh_tier(5, 1) == [first]
    assert short_hash(fresh_tier(6, 1)[0].case()) != short_hash(first.case())
    assert fresh_named(second.name.replace("congested", "kink")) is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fresh"], "--seed"),
        (["quick", "--seed", 1], "only for the tier fresh"),
        (["fresh", "--seed", -1], "the seed must be"),
        (["fresh", "--seed", 1, "--count", 0], "the count must be"),
        (["fresh", "--seed", 1, "--count", 1, "--suite", 2], "suite 2 has no fresh tier"),
        (["hard", "--suite", 2], "suite 2 has no hard tier"),
    ],
)
def test_a_bad_request_says_why(run, tmp_path, arguments, cause):
    status, _, errors = run("export", *arguments, "--output", tmp_path)
    assert status == 2 and cause in errors


def test_with_no_race_the_default_method_gives_the_value_and_the_bound(run, tmp_path, monkeypatch):
    monkeypatch.setattr("fairtariff.bench.report.draw_profile", lambda *_: None)
    name = fresh_tier(0, 2)[1].name
    assert run("export", name, "--output", tmp_path)[0] == 0
    assert pd.read_csv(tmp_path / "index.csv")["variables"][0] > 0
    (tmp_path / f"{name}.point.json").write_text(json.dumps({"status": "infeasible"}))
    status, output, errors = run("score", tmp_path)
    assert status == 0, errors
    runs = pd.read_csv(tmp_path / "score/runs.csv")
    assert runs["outcome"].tolist() == ["checked", "wrong"] and runs["proven_usd"].notna().all()
    assert "best means best of these runs" in output


def test_a_race_resumes_and_runs_only_what_is_new(tmp_path):
    instances, limits = instances_named(["kink-2x1-tou"]), Limits(seconds=60)
    first = race_all(instances, Tier(limits=limits, contenders=["plain-penalty"]), tmp_path)
    again = race_all(instances, Tier(limits=limits, contenders=["plain-ipopt", "plain-penalty"]), tmp_path)
    assert again[1:] == first and again[0].job.contender == "plain-ipopt"
