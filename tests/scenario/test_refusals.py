"""A mistake in a scenario is refused before the run, with file, line and hint."""

import pytest

from fermloop.core import builtin

GOOD = (builtin.SCENARIOS / "fedbatch.yaml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("duration: 10 h", "duraton: 10 h", "Did you mean 'duration'?"),
        ("step: 5 s", "step: -5 s", "is negative"),
        ("step: 5 s", "step: 0 s", "cannot be zero"),
        ("step: 5 s", "step: 5", "has no unit. Write '5 s'"),
        ("step: 5 s", "step: 5 kg", "'kg' is not a unit of time"),
        ("step: 5 s", "step: 5 m", "'m' is not a unit of time"),
        ("step: 5 s", "step: 11 h", "longer than the duration"),
        ("step: 5 s", "step: 1 us", "over the limit of 100,000,000"),
        ("duration: 10 h", "step: 10 h", "duplicate key 'step', first on line"),
        ("step: 5 s", "step:\xa05 s", "no-break space"),
        ("format: 1", "format: '1'", "without quotes"),
        ("format: 1", "format: 2", "Upgrade fermloop"),
        ("seed: 0", "seed: 0.5", "integer"),
        ("seed: 0", "seed: true", "not a whole number"),
        ("fmu: fedbatch", "fmu: fedbach", "Did you mean 'fedbatch'?"),
        ("time_unit: s", "time_unit: weeks", "'s', 'min', 'h' or 'd'"),
        ("{x0: 0.5, s0", "{xx0: 0.5, s0", "Did you mean 'x0'?"),
        ("{x0: 0.5, s0", "{x0: .nan, s0", "not a finite number"),
        ("{x0: 0.5, s0", "{x0: NaN, s0", "x0"),
        ("{temperature: 37}", "{temprature: 37}", "Did you mean 'temperature'?"),
        ("source: plant.our", "source: plant.ours", "Did you mean"),
        ("source: plant.our", "source: estimator.mu", "is not a plant signal"),
        ("noise_variance: 0.005", "noise_variance: -1", "greater than or equal to 0"),
        ("noise_variance: 0.005", "noise_variance: 0,005", "decimal comma"),
        ("noise_variance: 0.005", "noise_varience: 1", "Did you mean 'noise_variance'?"),
        ("{kind: our, x0", "{kind: ours, x0", "Did you mean 'our'?"),
        ("measure: estimator.mu", "measure: estimator.my", "Did you mean 'estimator.mu'?"),
        ("score: plant.mu", "score: plant.muu", "Did you mean"),
        ("actuate: plant.feed", "actuate: plant.x", "input"),
        ("limits: [0, 2]", "limits: [2, 0]", "Write [low, high]"),
        ("limits: [0, 2]", "limits: [-1, 2]", "beyond the plant input's own limit of 0"),
        ("limits: [0, 2]", "limits: [0, .inf]", "not a finite number"),
        ("initial: 0.0184", "initial: 0,0184", "Use a decimal point"),
        ("initial: 0.0184", "initial: 3", "outside the limits"),
        ("initial: 0.0184", "initial: !!python/name:os.getcwd x", "is not supported"),
        ("  initial: 0.0184", "\tinitial: 0.0184", "Indent with spaces"),
        ("{0 h: 0.5, 3 h", "{1 h: 0.5, 3 h", "no value at the start"),
        ("4 h: 0.5, 5 h", "180 min: 0.5, 5 h", "the same time as '3 h'"),
        ("4 h: 0.5, 5 h", "4 h: {to: 0.5, ramp: 2 h}, 5 h", "runs past '5 h'"),
        ("controller: gs-pi", "controller: gspi", "Did you mean 'gs-pi'?"),
        ("kappa0: 0.14", "kapa0: 0.14", "Did you mean 'kappa0'?"),
        ("kappa1: 0.008", "kappa1: 0", "greater than 0"),
        ("{plant.temperature: 32}", "{plant.temp: 32}", "temperature"),
        ("{plant.temperature: 32}", "{plant.x: 32}", "plant.x"),
        ("{plant.temperature: 32}", "{sensor.ours: 32}", "Did you mean 'sensor.our'?"),
        ("{plant.temperature: 32}", "{controller.kappa9: 1}", "unknown key"),
        ("{plant.temperature: 32}", "{controller.output: 9}", "outside the limits"),
        ("{plant.temperature: 32}", "{controller: mfaa}", "Did you mean 'mfa'?"),
        ("set: {plant.temperature: 32}", "stuck: plant.temperature", "applies to sensors"),
        ("{at: 8 h, set: {plant.temperature: 32}}", "{at: 8 h}", "does nothing"),
        ("record: []", "record: [plant.nothing]", "nothing"),
        ("# require: {mae: 0.01}", "require: {mea: 0.01}", "no such KPI"),
    ],
)
def test_mistake(cli, tmp_path, right, wrong, words):
    line = GOOD[: GOOD.index(right)].count("\n") + 1
    (tmp_path / "my.yaml").write_text(GOOD.replace(right, wrong, 1), encoding="utf-8")
    outcome = cli("run", "my.yaml")
    assert outcome.returncode == 2
    assert outcome.stderr.startswith(f"error: my.yaml:{line}: ")
    assert words in outcome.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["my.yaml"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fedbach"], "Did you mean 'fedbatch'?"),
        (["fedbatch", "--controller", "mfaa"], "--controller: controller: the scenario has no"),
        (["fedbatch", "--set", "loop.limit=[0,1]"], "--set loop.limit: loop.limit: unknown key"),
        (["fedbatch", "--set", "duration"], "Write KEY=VALUE"),
        (["fedbatch", "--set", "events.9.at=1h"], "is a list of 3"),
        (["fedbatch", "--set", "step.x=1"], "holds a value"),
        (["fedbatch", "--set", "sensors.oru=null"], "Did you mean 'our'?"),
        (["fedbatch", "--speed", "0"], "not above zero"),
        (["fedbatch", "--speed", "nan"], "not above zero"),
        (["fedbatch", "--mode", "lockstp"], "Did you mean 'lockstep'?"),
    ],
)
def test_mistake_on_the_command_line(cli, arguments, words):
    outcome = cli("run", *arguments)
    assert outcome.returncode == 2
    assert words in outcome.stderr


def bomb():
    levels = (f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12))
    return "\n".join(["a0: &a0 x", *levels])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("- 1", "does not hold"),
        ("step: 5 s", "Start the file with 'format: 1'"),
        ("format: 1\n---\nformat: 1", "a second document"),
        ("a: &a [*a]", "not defined above"),
        ("a: " + "[" * 5000, "nested deeper than the limit"),
        ("\n".join(["a0: &a0 x", *(f"a{n + 1}: &a{n + 1} [*a{n}]" for n in range(99))]), "nested"),
        (bomb(), "more than the limit of 200,000 values"),
        ("#" * 2_000_001, "larger than the limit"),
        ("PK\3\4\0\0binary" * 9, "is not a text file"),
    ],
    ids=range(10),
)
def test_file_that_is_no_scenario(cli, tmp_path, text, words):
    (tmp_path / "my.yaml").write_text(text)
    outcome = cli("check", "my.yaml")
    assert outcome.returncode == 2
    assert words in outcome.stderr


def test_an_fmu_in_place_of_a_scenario(cli):
    outcome = cli("run", builtin.FMUS / "fedbatch.fmu")
    assert (outcome.returncode, "fmu inspect" in outcome.stderr) == (2, True)
