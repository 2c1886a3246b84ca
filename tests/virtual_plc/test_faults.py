import pytest
from asyncua import ua

from fermloop.core.errors import InputError
from fermloop.core.ticks import SECOND
from fermloop.opcua.server import Listen
from fermloop.running.checking import check_scenario
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.setups import controller_setup
from fermloop.virtual_plc.faults import FaultSchedule, load_faults
from fermloop.virtual_plc.program import RemoteLoop
from fermloop.virtual_plc.tag_values import TagValues
from fermloop.virtual_plc.tags import plc_tags
from fermloop.virtual_plc.virtual import PlcOptions, VirtualPlc

CODES = ua.StatusCodes
COMMAND = "controller.output"


@pytest.fixture(scope="module")
def fedbatch():
    scenario = load_scenario("fedbatch", set={"sensors.our.period": "4 s"})
    ports = check_scenario(scenario, every_controller=False)[0]
    return scenario, plc_tags(scenario, ports, ["controller"])


@pytest.fixture
def faulty(fedbatch, tmp_path):
    """A loop at 0.5 and its tags, with one fault from 10 s to 20 s."""

    def make(text):
        (path := tmp_path / "faults.yaml").write_text(f"faults: [{{at: 10 s, for: 10 s, {text}}}]")
        (scenario, tags), faults = fedbatch, load_faults(path)
        schedule = FaultSchedule(faults)
        loop = RemoteLoop(controller_setup(scenario, 0.5), 100 * SECOND, None, schedule)
        values = TagValues(tags, [loop], scenario.sensors, schedule)
        values.check(faults)
        return loop, values

    return make


@pytest.mark.parametrize(
    ("fault", "status", "kept", "applied"),
    [
        ("local", CODES.Good, 0.137, 0.5),
        ("local, value: 0.1", CODES.Good, 0.137, 0.1),
        ("second_writer, value: 0.3", CODES.Good, 0.3, 0.3),
        ("drop_writes", CODES.Good, 0.5, 0.5),
        ("refuse_writes", CODES.BadNotWritable, 0.5, 0.5),
        ("round", CODES.Good, 0.14, 0.14),
        ("clamp, value: 0.125", CODES.GoodClamped, 0.125, 0.125),
    ],
)
def test_a_fault_of_the_command_begins_and_ends(faulty, fault, status, kept, applied):
    loop, values = faulty(f"tag: {COMMAND}, kind: {fault}")

    def write(seconds, value):
        answer = values.write(seconds * SECOND, COMMAND, value)
        return answer, loop.step(seconds * SECOND, (), {})[0], loop.memory[COMMAND]

    assert write(9, 0.5) == (CODES.Good, 0.5, 0.5)
    assert write(10, 0.137) == (status, applied, kept)
    assert write(20, 0.137) == (CODES.Good, 0.137, 0.137)


@pytest.mark.parametrize(
    ("fault", "shown"),
    [
        ("frozen", (9, CODES.Good, None)),
        ("forced, value: 3", (3, CODES.GoodLocalOverride, None)),
        ("bad_quality", (15, CODES.BadSensorFailure, None)),
    ],
)
def test_a_fault_of_a_reading_begins_and_ends(faulty, fedbatch, fault, shown):
    _, values = faulty(f"tag: sensor.our, kind: {fault}")

    def read(seconds):
        row = {tag.column: seconds for tag in fedbatch[1]}
        return values.read(seconds * SECOND, row, {})["sensor.our"]

    assert [read(9), read(15), read(20)] == [(9, CODES.Good, 2), shown, (20, CODES.Good, 5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("kind: local, tag: sensor.our", "cannot act on sensor.our"),
        ("kind: cut_link, tag: sensor.oor", "sensor.our"),
        ("kind: forced, tag: sensor.our", "needs a value"),
        ("kind: frozen, tag: sensor.our, value: 1", "does not apply"),
        (f"kind: round, tag: {COMMAND}, value: 0.01", "decimals"),
        (f"kind: locl, tag: {COMMAND}", "local"),
    ],
)
def test_a_fault_that_could_not_act_is_refused(faulty, text, cause):
    with pytest.raises(InputError, match=cause):
        faulty(text)


@pytest.mark.parametrize("option", ["remote", "analyser"])
def test_an_unknown_loop_or_sensor_is_refused(fedbatch, option):
    with pytest.raises(InputError, match=f"--{option}.*'none'"):
        VirtualPlc(fedbatch[0], PlcOptions(Listen(), **{option: ["none"]}))
