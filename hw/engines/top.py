"""The top of the decoder: its ports, and its blocks joined up."""

from collections.abc import Callable
from functools import partial
from typing import Any

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In

from esrl.hw.engines.control.fetcher import Fetcher, fetch_latency
from esrl.hw.engines.control.groups import sequencer_members
from esrl.hw.engines.control.register_block import RegisterBlock, register_port
from esrl.hw.engines.control.sequencer import Sequencer
from esrl.hw.engines.control.table_store import table_port
from esrl.hw.engines.datapath import controls
from esrl.hw.engines.datapath.banks import Datapath
from esrl.hw.engines.dispatch.dispatcher import Dispatcher, dispatch_latency
from esrl.hw.engines.layout import words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.layout.seating import seating_of
from esrl.hw.engines.streams.loader import Loader
from esrl.hw.engines.streams.unloader import Unloader
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import OPEN
from esrl.hw.rtl.streams import stream_members
from esrl.hw.rtl.wires import named, pick
from esrl.hw.seam.seating import Seating


def pass_latency(geometry: Geometry) -> int:
    """Cycles from an instruction's issue until the sequencer has heard all that it did."""
    return fetch_latency(geometry) + dispatch_latency(geometry)


def _signals(**shapes: object) -> dict[str, Signal]:
    return {name: Signal(shape, name=name) for name, shape in shapes.items()}


def _spread_shifts(
    m: Module, seating: Seating, seated: Any, issue: Any, read: Any
) -> dict[str, Signal]:
    """The fetcher's nets. It works on one block of a group, whose shifts are then multiplied."""
    nets = _signals(block_issue=issue.shape(), block_read=read.shape())
    own_issue, own_read = nets.values()
    size = pick(issue.context.page, [group.size for group in seated])
    choice = named(m, "choice", pick(own_read.context.page, [group.choice for group in seated]))
    m.d.comb += [
        *(own_issue.eq(issue), own_issue.context.lifting_size.eq(size), read.eq(own_read)),
        read.batch.shift.eq(seating.times(own_read.batch.shift, choice)),
        read.context.lifting_size.eq(seating.times(own_read.context.lifting_size, choice)),
    ]
    return {"issue": own_issue, "read": own_read}


class Decoder(wiring.Component):
    """loader → sequencer → fetcher → dispatcher → datapath → unloader.

    Ports:
        s_axis, m_axis: The frames in and out; `timing.timeline` gives their cycles.
        s_axil: The registers of a core whose tables can be loaded.
        groups, ended, endings: In a core that takes blocks side by side; see `GroupMonitor`.
    """

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library = geometry, library
        members = stream_members(geometry.incoming, geometry.outgoing)
        if geometry.design.loadable:
            members["s_axil"] = In(register_port(geometry))
        if seating := seating_of(geometry):
            members |= seating.ports
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m, geometry, design = Module(), self.geometry, self.geometry.design

        def place(name: str, block: Callable[..., wiring.Component], **nets: object) -> None:
            make = partial(block, geometry, self.library)
            m.submodules[name] = self.library.place(name, make, **nets)

        job = stream.Signature(words.job(geometry)).create(path=("job",))
        finished = stream.Signature(words.finished(geometry)).create(path=("finished",))
        issue = Signal(words.issue(geometry))
        convergence = Signal(words.CONVERGENCE)
        read = Signal(words.read(geometry))
        write = Signal(words.write(geometry))
        loader_idle = Signal()
        sequencer_idle = Signal()
        input_read = Signal()
        tables = _signals(**{name: port.shape for name, port in table_port(geometry).items()})
        loading = _signals(load=controls.load(geometry), load_data=geometry.word_bits_in)
        unloading = _signals(unload=controls.unload(geometry), unload_data=geometry.word_bits_out)
        decoding = _signals(
            banks=ArrayLayout(controls.bank(geometry), design.banks),
            common=controls.common(geometry),
            failed=design.banks,
            flipped=design.banks,
        )
        loaded_codes = (1 << len(design.codes)) - 1
        hold = _signals(hold=1) if design.loadable else {}
        if design.loadable:
            loaded_codes = Signal(len(design.codes), name="loaded_codes")
            m.submodules.registers = self.library.place(
                "registers",
                partial(RegisterBlock, geometry),
                s_axil=self.s_axil,
                busy=~(loader_idle & sequencer_idle),
                loaded_codes=loaded_codes,
                **hold,
                **tables,
            )
        # A refused frame had no banks, and the next frame may be in them when it leaves.
        sent_out = finished.ready & ~finished.payload.result.refused
        place(
            "loader",
            Loader,
            s_axis=self.s_axis,
            loaded_codes=loaded_codes,
            job=job,
            released=input_read if design.double_buffer else sent_out,
            idle=loader_idle,
            **hold,
            **tables,
            **loading,
        )
        fetched, sequenced, by_class = {"issue": issue, "read": read}, {}, {}
        if seating := seating_of(geometry):
            by_class = _signals(flags=seating.flags, live=seating.live)
            sequenced = _signals(seated=sequencer_members(seating)["seated"].shape) | by_class
            fetched = _spread_shifts(m, seating, sequenced["seated"], issue, read)
            sequenced |= {name: getattr(self, name) for name in seating.ports}
        m.submodules.sequencer = self.library.place(
            "sequencer",
            partial(Sequencer, geometry, pass_latency(geometry)),
            job=job,
            issue=issue,
            convergence=convergence,
            input_read=input_read,
            window_done=OPEN,
            window_page=OPEN,
            finished=finished,
            idle=sequencer_idle,
            **sequenced,
        )
        place("fetcher", Fetcher, write=write, **fetched, **tables)
        place("dispatcher", Dispatcher, read=read, write=write, convergence=convergence, **decoding)
        place("datapath", Datapath, **decoding, **loading, **unloading, **by_class)
        place("unloader", Unloader, finished=finished, read=read, m_axis=self.m_axis, **unloading)
        return m
