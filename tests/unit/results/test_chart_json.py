"""The JSON in which a page holds its charts."""

import json

import pytest

from fluxpipe.report.templating import templates


def as_in_page(value):
    return templates().from_string("{{ value | tojson }}").render(value=value)


@pytest.mark.parametrize("name", ["µmol </script>", "NaN", "undecodable \udcff"])
def test_any_name_comes_back_and_none_can_end_the_script(name):
    chart = {"name": name, "y": [1, 0.25, 1e-7, None]}
    text = as_in_page(chart)
    assert json.loads(text) == chart and "<" not in text


@pytest.mark.parametrize("number", ["nan", "inf", "-inf"])
def test_a_number_that_is_not_finite_is_refused(number):
    with pytest.raises(ValueError, match="not JSON compliant"):
        as_in_page({"y": [float(number)]})
