"""Playing packets on the C model, and comparing its replies with those that are due."""

import struct
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from esrl.hw.nr.cores import LinkCore
from esrl.hw.settings.design import Design
from esrl.hw.tools.process import run_tool
from esrl.tb.checking.packets import PacketScenario
from esrl.tb.cmodel.source import model_source
from esrl.tb.cmodel.tables import Image
from esrl.tb.nr.host import HostScenario
from esrl.tb.simulation.toolchain import compiler

STRICT = "-x", "c", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"
SANITIZERS = "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
_CLOSED = -1


@dataclass(frozen=True)
class Packet:
    """``epoch`` counts the resets before it. Of the reply, ``room`` bytes are kept.

    With an ``address``, the data go to the memory of the soft bits, and the reply is read there.
    """

    data: bytes
    room: int
    epoch: int = 0
    image: int = 0
    address: int | None = None


def play(
    design: Design,
    top: str,
    packets: Sequence[Packet],
    images: Sequence[Image] = (),
    flags: Sequence[str] = (),
) -> list[tuple[int, bytes]]:
    """Compile the model with these ``flags``; give the size and the bytes of each reply."""
    player = (Path(__file__).with_name("parts") / "player.c").read_text(encoding="utf-8")
    commands, epoch = [], 0
    for packet in packets:
        if packet.epoch != epoch:
            commands.append(struct.pack("ii", ord("R"), 0))
        commands.append(struct.pack("ii", ord("L"), packet.image))
        letter = ord("P" if packet.address is None else "M")
        head = struct.pack("=iiiQ", letter, len(packet.data), packet.room, packet.address or 0)
        commands.append(head + packet.data)
        epoch = packet.epoch
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        source = model_source(design, top, images) + player.replace("TOP", top)
        (folder / "model.c").write_text(source, encoding="utf-8")
        (folder / "commands").write_bytes(b"".join(commands))
        command = [compiler(), "-x", "c", *flags, "model.c", "-o", "model"]
        run_tool(command, folder=folder, what="The C compiler")
        run_tool([folder / "model"], folder=folder, what="The C model")
        with (folder / "replies").open("rb") as file:
            replies = []
            for packet in packets:
                (count,) = struct.unpack("i", file.read(4))
                replies.append((count, file.read(min(count, packet.room))))
    return replies


class ModelScenario(PacketScenario):
    """Notes the tables under which each packet is sent. The design needs no DMA top of its own."""

    width = 8

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.images: list[Image] = []
        self.image_numbers: list[int] = []

    def send_packet(self, packet: bytes, gaps: Sequence[int] = ()) -> Any:
        """The model has no ``tkeep``, so a packet has no gaps."""
        rows = self.oracle.rows
        image = Image("loaded", tuple(self.oracle.codes), None if rows is None else tuple(rows))
        if not image.codes:
            self.image_numbers.append(_CLOSED)
        elif self.encodes or not self.design.programmable:
            self.image_numbers.append(0)
        else:
            if image not in self.images:
                self.images.append(image)
            self.image_numbers.append(1 + self.images.index(image))
        return super().send_packet(packet)


class BlockModelScenario(HostScenario):
    """The same for a 5G NR top. ``played`` has its packets, and all that is put into its memory."""

    def __init__(self, core: LinkCore) -> None:
        super().__init__(core)
        self.played: list[tuple[Packet, bytes]] = []

    def send_packet(self, packet: bytes, gaps: Sequence[int] = ()) -> Any:
        answer = super().send_packet(packet)
        reply = self.reply(len(self.frames) - 1)
        self.played.append((Packet(packet, len(reply)), reply))
        return answer

    def store(self, address: int, beats: Sequence[int]) -> None:
        super().store(address, beats)
        data = b"".join(beat.to_bytes(self.lanes, "little") for beat in beats)
        self.played.append((Packet(data, 0, address=address), b""))

    def faults(self, top: str, flags: Sequence[str] = ()) -> list[str]:
        """How the C model's replies, and then its memory, differ from the Python model's."""
        held = [
            (Packet(b"", self.lanes, address=address), beat.to_bytes(self.lanes, "little"))
            for address, beat in self.memory.items()
        ]
        packets, due = zip(*self.played, *held, strict=True)
        return differences(play(self.design, top, packets, flags=flags), due)


def model_faults(scenario: ModelScenario, flags: Sequence[str] = ()) -> list[str]:
    """How the C model's replies differ from the Python model's."""
    design, due = scenario.design, [scenario.reply(n) for n in range(len(scenario.packets))]
    packets = [
        Packet(data, len(reply), frame.epoch, image)
        for data, reply, frame, image in zip(
            scenario.packets, due, scenario.frames, scenario.image_numbers, strict=True
        )
    ]
    top = f"{design.prefix}_{'encoder' if scenario.encodes else 'decoder'}"
    return differences(play(design, top, packets, scenario.images, flags), due)


def differences(replies: Sequence[tuple[int, bytes]], due: Sequence[bytes]) -> list[str]:
    faults = []
    for number, ((count, seen), right) in enumerate(zip(replies, due, strict=True)):
        if count != len(right):
            faults.append(f"the reply to packet {number} has {count} bytes, not {len(right)}")
        elif seen != right:
            at = next(at for at in range(count) if seen[at] != right[at])
            faults.append(f"byte {at} of the {count} in the reply to packet {number} differs")
    return faults
