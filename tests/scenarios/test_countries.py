import re

import peerwatt
import pytest
import yaml
from peerwatt.scenarios.countries import COUNTRIES, EXAMPLE, country_scenario, find_country


@pytest.mark.parametrize("code", COUNTRIES)
def test_each_template_runs_saves_money_and_marks_its_prices_as_examples(code):
    text = country_scenario(COUNTRIES[code])
    priced = re.findall(r"^ *(?:\w*price|standing\w+|vat|capacity|\w+_per_kwh):.*", text, re.M)
    assert len(priced) > 5 and all(EXAMPLE in line for line in priced)
    keys = yaml.safe_load(text.replace("# keys:", "keys:"))
    result = peerwatt.run(peerwatt.load(keys, {"time.start": "2025-06-02 00:00", "time.days": 1}))
    assert (result.summary["saving"] > 0) == (code != "NL")


def test_a_country_goes_by_code_or_name():
    assert find_country("be") is find_country("Flanders") is find_country("Belgium")
    with pytest.raises(peerwatt.ScenarioError, match="did you mean 'Austria'"):
        find_country("Austra")
