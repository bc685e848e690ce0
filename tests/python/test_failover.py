"""How the client acts on UNAVAILABLE, against a mock server that fails as each test tells it to."""

import io
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
import pytest

import dunlin
from dunlin import _wire

# A failure is the value of the dunlin-unavailable trailer, or None for no trailer, and a message.
REPLICA_REFUSALS = [
    ("replica", "lagging"),
    ("replica", "the server is stopping"),
    (None, "this replica is catching up"),
]
OTHER_ANSWERS = [
    ("stopping", "going down"),
    ("stopping", "this replica is going down"),
    ("some-future-cause", "this replica is resting"),
    (None, "the server is stopping"),
]
SPEC = {"name": "c", "space": 1, "dimensions": 2, "id_type": 1}
# The answer for one point with no neighbors. Each column holds one fixed32 zero.
EMPTY_ROW = {"query_indexes": [bytes(4)], "counts": [bytes(4)]}


class MockServer(grpc.GenericRpcHandler):
    """Listens on two ports, so that it acts as two replicas whichever the client tries first."""

    def __init__(self, failures):
        self._failures = list(failures)
        #: For each call but GetCollection, whether it had the dunlin-if-current header.
        self.asked_for_current = []
        self.server = grpc.server(ThreadPoolExecutor(4), handlers=[self])
        self.addresses = [
            f"127.0.0.1:{self.server.add_insecure_port('127.0.0.1:0')}" for _ in range(2)
        ]

    def service(self, handler_call_details):
        # On the wire, every kind of call is a stream in both directions.
        method = handler_call_details.method.rpartition("/")[2]
        return grpc.stream_stream_rpc_method_handler(
            lambda requests, context: self._serve(method, requests, context)
        )

    def _fail_if_told_to(self, context):
        self.asked_for_current.append("dunlin-if-current" in dict(context.invocation_metadata()))
        if self._failures:
            trailer, message = self._failures.pop(0)
            if trailer is not None:
                context.set_trailing_metadata([("dunlin-unavailable", trailer)])
            context.abort(grpc.StatusCode.UNAVAILABLE, message)

    def _watch(self, request, context):
        """A watch with no min_tick gets tick 1 before it can fail. Any other fails at once."""
        min_tick = _wire.decode("WatchRequest", request).nearest.min_tick
        if min_tick:
            self._fail_if_told_to(context)
        context.send_initial_metadata([("dunlin-watch", "1")])
        yield _wire.encode(
            "WatchResponse", tick=min_tick or 1, tick_complete=True, matches=EMPTY_ROW
        )
        if not min_tick:
            self._fail_if_told_to(context)

    def _serve(self, method, requests, context):
        if method == "GetCollection":
            yield _wire.encode("Collection", spec=SPEC)
            return
        # The client sees a failure only after it has sent a request.
        request = next(requests)
        if method == "Watch":
            yield from self._watch(request, context)
            return
        self._fail_if_told_to(context)
        if method == "ExportCollection":
            yield _wire.encode("CollectionPart", head={"spec": SPEC})
            yield _wire.encode("CollectionPart", end={"parts_before": 1})
        elif method == "Nearest":
            yield _wire.encode("Matches", tick=1, **EMPTY_ROW)
        else:
            yield _wire.encode("UpdateResponse", tick=1)


@contextmanager
def connected(failures, replicas):
    """A mock server, and a client of it that never pauses to make another round."""
    mock = MockServer(failures)
    mock.server.start()
    try:
        with dunlin.Client(mock.addresses[:replicas], retries=0, timeout=60) as client:
            yield mock, client
    finally:
        mock.server.stop(None).wait()


def update(client):
    client.collection("c").update(1, [0, 0])


def query(client):
    client.collection("c").nearest([0, 0])


def stream_updates(client):
    with client.collection("c").update_stream() as stream:
        stream.write(1, [0, 0])


def open_watch(client):
    with client.collection("c").watch(dunlin.Nearest([0, 0]), min_tick=2) as watch:
        assert next(watch).tick == 2


def resume_watch(client):
    with client.collection("c").watch(dunlin.Nearest([0, 0])) as watch:
        assert [next(watch).tick, next(watch).tick] == [1, 2]


def export(client):
    file = io.BytesIO()
    client.collection("c").export(file)
    return io.BytesIO(file.getvalue())


def import_(client):
    with connected([], replicas=1) as (_, healthy):
        file = export(healthy)
    client.import_collection(file)


RETRIED_CALLS = [update, query, stream_updates, open_watch, resume_watch]
ALL_CALLS = [*RETRIED_CALLS, export, import_]


@pytest.mark.parametrize("call", RETRIED_CALLS)
@pytest.mark.parametrize("failure", REPLICA_REFUSALS, ids=str)
def test_a_stale_replica_is_accepted_once_all_have_refused(call, failure):
    with connected([failure] * 2, replicas=2) as (mock, client):
        call(client)
    assert mock.asked_for_current == [True, True, False]


@pytest.mark.parametrize("call", RETRIED_CALLS)
@pytest.mark.parametrize("failure", OTHER_ANSWERS, ids=str)
def test_other_failures_get_no_extra_round(call, failure):
    with (
        connected([failure] * 2, replicas=2) as (mock, client),
        pytest.raises(dunlin.UnavailableError, match=rf"^127\.0\.0\.1:\d+: {failure[1]}$"),
    ):
        call(client)
    assert mock.asked_for_current == [True, True]


@pytest.mark.parametrize("call", RETRIED_CALLS)
def test_a_refusal_is_reported_rather_than_a_later_failure(call):
    failures = [("replica", "lagging"), ("stopping", "going down")] * 2
    with (
        connected(failures, replicas=2) as (mock, client),
        pytest.raises(dunlin.UnavailableError, match=r": lagging$"),
    ):
        call(client)
    assert mock.asked_for_current == [True, True, False, False]


@pytest.mark.parametrize("call", ALL_CALLS)
@pytest.mark.parametrize("failure", REPLICA_REFUSALS + OTHER_ANSWERS, ids=str)
def test_a_server_that_answered_is_named_with_its_message(call, failure):
    with (
        connected([failure], replicas=1) as (mock, client),
        pytest.raises(dunlin.UnavailableError) as raised,
    ):
        call(client)
    assert str(raised.value) == f"{mock.addresses[0]}: {failure[1]}"


@pytest.mark.parametrize("call", ALL_CALLS)
def test_an_unknown_message_with_no_trailer_means_an_unreachable_server(call):
    with (
        connected([(None, "no route")], replicas=1) as (mock, client),
        pytest.raises(
            dunlin.UnavailableError, match=f"^cannot reach {re.escape(mock.addresses[0])};"
        ),
    ):
        call(client)
