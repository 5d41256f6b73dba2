"""Sharing a concentrator, a port or a multicast group with others, on 127.0.0.1."""

import errno
import socket
import threading
import time
from contextlib import ExitStack

import pytest
from c37118 import CFG2, CFG3, OFF, ON, Fleet, Server, free_port, loopback_sender
from helpers import wait_until
from watches import Taken

from gpu_sst.readers.streams import client, ports

GROUP = "239.255.37.118"


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(client, "_FIRST_ANSWER_S", 0.4)
    monkeypatch.setattr(client, "_ANSWER_S", 0.4)


def test_inspect_never_turns_the_data_off(cli, grid):
    fleet = Fleet(grid)
    with Server(fleet, fleet.samples(0, 60), auto_start=True) as server:
        assert cli("inspect", server.address)[0] == 0
        wait_until(lambda: not server.is_serving)
    assert server.commands[0] == CFG3 and OFF not in server.commands


def test_data_go_off_only_for_a_device_that_needs_it_and_then_on_again(grid, impatient):
    fleet = Fleet(grid)
    with Server(fleet, fleet.samples(0, 50), shy=True, auto_start=True) as server:
        Taken(server.address).until(5).assert_is(grid, 50)
        wait_until(lambda: not server.is_serving)
    assert server.commands == [CFG3, CFG2, OFF, CFG3, ON]


def test_a_watch_that_ends_while_the_data_are_off_turns_them_on(grid, impatient):
    with Server(Fleet(grid), [], cfg3="ignore", shy=True, auto_start=True) as server:
        Taken(server.address).until(0, lambda: OFF in server.commands)
        wait_until(lambda: not server.is_serving)
    assert server.commands[-1] == ON and server.commands.count(OFF) == 1


def test_datagrams_that_come_amid_a_configuration_do_not_spoil_it(grid):
    fleet, port = Fleet(grid), free_port(socket.SOCK_DGRAM)
    whole, frames = fleet.configuration(True), fleet.samples(0, 30)

    def serve():
        with listener.accept()[0] as connection, loopback_sender() as sender:
            connection.recv(18)
            for k, frame in enumerate(frames):
                connection.sendall(whole[k * len(whole) // 30 : (k + 1) * len(whole) // 30])
                sender.sendto(frame, ("127.0.0.1", port))
                time.sleep(0.01)
            while connection.recv(18):
                pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        taken = Taken(f"tcp://127.0.0.1:{listener.getsockname()[1]}/7?listen=127.0.0.1:{port}")
        taken.until(3).assert_is(grid, 30)
    assert not taken.told


def listeners(taken):
    opened = taken.feed.aligner.clients[0].ports._open
    return sum(len(port.listeners) for port in tuple(opened.values()))


def test_several_pmus_may_send_to_one_port(grid):
    port = free_port(socket.SOCK_DGRAM)
    fleets = [Fleet(grid, lambda bus, k=k: int(bus) % 3 == k, idcode=k + 1) for k in range(3)]
    taken = Taken(*(f"listen://127.0.0.1:{port}/{fleet.idcode}" for fleet in fleets))
    with taken.feed.aligner, loopback_sender() as sender:
        wait_until(lambda: listeners(taken) == 3)
        for frames in zip(
            *([f.configuration(True), *f.samples(0, 30)] for f in fleets), strict=True
        ):
            for frame in frames:
                sender.sendto(frame, ("127.0.0.1", port))
        taken.read_until(lambda: taken.seconds >= 3)
    taken.assert_is(grid, 30)
    assert not taken.told and not listeners(taken)


@pytest.mark.parametrize("query", ["?interface=127.0.0.1", ""], ids=["one interface", "all"])
def test_two_watches_hear_one_multicast_group(grid, query, monkeypatch):
    assert "127.0.0.1" in ports._interfaces()
    monkeypatch.setattr(ports, "_interfaces", lambda: ["127.0.0.1"])
    fleet, port = Fleet(grid), free_port(socket.SOCK_DGRAM)
    both = [Taken(f"listen://{GROUP}:{port}/7{query}") for _ in range(2)]
    with ExitStack() as stack, loopback_sender() as sender:
        for taken in both:
            stack.enter_context(taken.feed.aligner)
        wait_until(lambda: all(map(listeners, both)))
        for frame in [fleet.configuration(True), *fleet.samples(0, 30)]:
            sender.sendto(frame, (GROUP, port))
        for taken in both:
            taken.read_until(lambda taken=taken: taken.seconds >= 3)
            taken.assert_is(grid, 30)


@pytest.mark.parametrize("udp", [False, True], ids=["commands by TCP", "commands by UDP"])
def test_a_multicast_stream_is_never_turned_off(grid, udp):
    fleet, port = Fleet(grid), free_port(socket.SOCK_DGRAM)
    with Server(fleet, fleet.samples(0, 30), udp=udp, data_to=(GROUP, port)) as server:
        taken = Taken(f"{server.address}?listen={GROUP}:{port}&interface=127.0.0.1")
        taken.until(3).assert_is(grid, 30)
        time.sleep(0.2)
    assert server.commands == [CFG3, ON]


def test_a_buffer_that_is_refused_is_halved(monkeypatch):
    asked = []

    class Strict(socket.socket):
        def setsockopt(self, level, option, size):
            asked.append(size)
            if size > 3_000_000:
                raise OSError(errno.ENOBUFS, "No buffer space available")

    monkeypatch.setattr(socket, "socket", Strict)
    ports.datagram_socket(socket.AF_INET).close()
    assert asked == [2**23, 2**22, 2**21]


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        (f"udp://{GROUP}/7", "takes no commands"),
        ("listen://127.0.0.1/7?interface=127.0.0.1", "for a multicast group"),
        (f"listen://{GROUP}/7?interface=lo", "4 octets"),
        ("listen://[ff01::1]/7", "IPv4 only"),
    ],
)
def test_a_bad_multicast_address_is_refused(cli, address, cause):
    status, _, error = cli("watch", address)
    assert status == 2 and cause in error
