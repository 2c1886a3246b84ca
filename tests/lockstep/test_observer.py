"""An ordinary OPC UA client can look at a run, and cannot disturb it."""

import asyncio

import pytest
from asyncua import Client, ua

from fermloop.lockstep import protocol
from support import rows_in, wait_for
from support.scenarios import brief


class Collector(list):
    def datachange_notification(self, node, value, data):
        self.append(value)


async def look_and_meddle(url):
    async with Client(url, timeout=30) as client:
        index = await client.get_namespace_index(protocol.NAMESPACE)
        folder = await client.nodes.objects.get_child(f"{index}:Signals")
        nodes = {(await n.read_browse_name()).Name: n for n in await folder.get_children()}
        feed = nodes["controller.output"]
        assert (await feed.read_type_definition()).Identifier == ua.ObjectIds.AnalogUnitRangeType
        unit = await (await feed.get_child("0:EngineeringUnits")).read_value()
        span = await (await feed.get_child("0:EURange")).read_value()
        assert (unit.DisplayName.Text, span.Low, span.High) == ("kg/h", 0, 2)

        seen = Collector()
        subscription = await client.create_subscription(20, seen)
        await subscription.subscribe_data_change(nodes["plant.x"])
        async with asyncio.timeout(60):
            while len(seen) < 3:
                await asyncio.sleep(0.02)

        lockstep = client.get_node(f"ns={index};s=Lockstep")
        version = ua.Variant(1, ua.VariantType.UInt32)
        join, exchange = f"{index}:Join", f"{index}:Exchange"
        claim = await lockstep.call_method(join, version, "controller", "an-intruder", "")
        assert claim[0] == "taken"
        assert (await lockstep.call_method(exchange, "an-intruder", 5, [9.0, 1.0], ""))[1] == "join"
        for meddling in (
            nodes["setpoint"].write_value(0.1),
            feed.write_attribute(ua.AttributeIds.AccessLevel, ua.DataValue(ua.Byte(3))),
            folder.add_variable(index, "extra", 1.0),
            feed.delete(),
            lockstep.call_method(exchange, "too few"),
            lockstep.call_method(exchange, "an-intruder", "five", [9.0], ""),
        ):
            with pytest.raises(ua.UaStatusCodeError):
                await meddling
        assert await client.get_node(f"ns={index};s=Run.Status").read_value() == "running"
        return seen, list(nodes)


@pytest.mark.slow
def test_browse_subscribe_and_meddle(stack):
    expected = stack.reference(brief(duration="1 h"))
    stack.services()
    scheduler = stack.scheduler("--speed", 10)
    wait_for(lambda: rows_in(stack.out) > 1)
    seen, names = asyncio.run(look_and_meddle(stack.url))
    scheduler.terminate()
    assert [process.wait(60) for process in stack.processes.values()] == [0, 0, 0, 1]
    recorded = (stack.out / "signals.csv").read_bytes()
    assert expected.startswith(recorded)
    header, *rows = (line.split(",") for line in recorded.decode().splitlines())
    assert names == header
    assert set(seen) <= {float(row[header.index("plant.x")]) for row in rows}
