import pytest

import fluxpipe
from commands import command
from sites import LEARNING, process, says, write_site


@pytest.mark.slow
def test_a_run_leaves_alone_what_the_user_has_set_and_says_when_it_cannot_fit(tmp_path, july):
    fitted = process(tmp_path, july, "[svat]\nvcmax25 = 60\nmedlyn_slope = 3", skip=LEARNING)[1]["svat"]
    assert says(fitted, "medlyn_slope has no effect")
    fitted = fitted["facts"]["calibration"]
    assert fitted["used"] and "stomatal_slope" in fitted["parameters"] and "vcmax25" not in fitted["parameters"]
    assert says(
        process(tmp_path, july.iloc[:300], skip=LEARNING)[1]["svat"], "keeps the parameters of the standard preset"
    )


def test_the_command_warns_of_a_bound_and_writes_a_fragment_that_runs(tmp_path, july):
    site = write_site(tmp_path, july.assign(LE=2.5 * july["LE"]))
    arguments = ["--parameter", "floor_moisture", "--parameter", "vcmax25", "--set", "svat.model=3"]
    finished = command("calibrate", site, "--out", tmp_path, *arguments)
    assert (
        finished.status == 0 and "floor_moisture ended on a bound" in finished.out and "weeks left out" in finished.out
    )
    fragment = (tmp_path / "calibrations/XX-Tst_2023.toml").read_text(encoding="utf-8")
    site.write_text(site.read_text() + fragment, encoding="utf-8")
    settings = fluxpipe.load_site(site).svat
    assert (settings.calibrate, settings.model, settings.floor_moisture) == (False, 3, pytest.approx(1, abs=0.01))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--parameter", "vcmax"], "Did you mean 'vcmax25'"),
        (["--parameter", "leaf_water_capacity"], "cannot be fitted"),
        (["--set", "svat.vcmax25=-3"], "range is 1 to 300"),
    ],
)
def test_an_impossible_parameter_is_refused(site_file, arguments, message):
    finished = command("calibrate", site_file, *arguments)
    assert finished.status == 2 and message in finished.err
