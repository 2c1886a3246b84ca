"""The quick codec against asyncua's own."""

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary
from hypothesis import given
from hypothesis import strategies as st

from fermloop.lockstep import wire
from fermloop.lockstep.protocol import EXCHANGE_IN, EXCHANGE_OUT
from fermloop.opcua.arguments import pack, unpack

TOKEN, OWNER, METHOD = ua.NodeId(1001), ua.NodeId("Lockstep", 2), ua.NodeId("Exchange", 2)
numbers, doubles = st.integers(-(2**63), 2**63 - 1), st.lists(st.floats(allow_nan=False))
answers = st.tuples(st.text(), numbers, doubles, st.text())


@given(answers)
def test_asyncua_reads_a_request(values):
    buffer = Buffer(wire.request_head(TOKEN, OWNER, METHOD) + wire.encode(EXCHANGE_IN, values))
    request = struct_from_binary(ua.CallRequest, buffer)
    (call,) = request.Parameters.MethodsToCall
    assert (request.TypeId, len(buffer)) == (ua.CallRequest().TypeId, 0)
    assert request.RequestHeader.AuthenticationToken == TOKEN
    assert (call.ObjectId, call.MethodId) == (OWNER, METHOD)
    assert unpack(EXCHANGE_IN, call.InputArguments) == list(values)


@given(st.tuples(numbers, st.text(), numbers, doubles, st.text()))
def test_asyncua_reads_a_response(values):
    buffer = Buffer(wire.RESPONSE_HEAD + wire.encode(EXCHANGE_OUT, values) + wire.RESPONSE_TAIL)
    response = struct_from_binary(ua.CallResponse, buffer)
    (result,) = response.Results
    assert (response.TypeId, len(buffer)) == (ua.CallResponse().TypeId, 0)
    assert response.ResponseHeader.ServiceResult.is_good()
    assert result.StatusCode.is_good()
    assert unpack(EXCHANGE_OUT, result.OutputArguments) == list(values)


@given(answers)
def test_reads_asyncuas_arguments_and_none_that_are_cut_short(values):
    call = ua.CallMethodRequest(ua.NodeId(0), ua.NodeId(0), pack(EXCHANGE_IN, values))
    data = struct_to_binary(call)[4:]
    assert wire.decode(EXCHANGE_IN, data, 0) == list(values)
    assert all(wire.decode(EXCHANGE_IN, data[:end], 0) is None for end in range(len(data)))
    assert wire.decode(EXCHANGE_IN[::-1], data, 0) is None
