# The public API. `__init__.py` imports each of these when it is first used.

from .delivery.folder import deliver as deliver
from .designs.catalog import load_code as load_code
from .designs.catalog import load_design as load_design
from .hw.assembly.building import build_decoder as build_decoder
from .hw.assembly.building import build_encoder as build_encoder
from .hw.assembly.component import CoreComponent as CoreComponent
from .hw.assembly.tuning import tune as tune
from .hw.seam.core import Core as Core
from .hw.settings.design import Design as Design
from .model.analysis.summary import Analysis as Analysis
from .model.analysis.summary import analyze as analyze
from .model.codes.code import Code as Code
from .model.decoding.check_rules import CheckRule as CheckRule
from .model.decoding.decoder import Decoder as Decoder
from .model.decoding.settings import Decoded as Decoded
from .model.decoding.settings import DecoderSettings as DecoderSettings
from .model.decoding.settings import FixedPoint as FixedPoint
from .model.encoding.encoder import Encoder as Encoder
from .model.link.campaign import Campaign as Campaign
from .model.link.link import Link as Link
from .model.link.points import Point as Point
from .model.link.points import StopRule as StopRule
from .model.link.results import failing_frames as failing_frames
from .model.support.errors import EsrlError as EsrlError
from .model.support.errors import EsrlWarning as EsrlWarning
from .model.support.workers import open_workers as open_workers
from .model.transport.chain import Receiver as Receiver
from .model.transport.chain import transmit as transmit
from .model.transport.rate_matching import Transmission as Transmission
from .model.transport.segmentation import TransportFormat as TransportFormat
from .model.tuning.mapping import map_columns as map_columns
from .model.tuning.tune import Budget as Budget
from .synth.flow import synthesise as synthesise
from .synth.fpga import fit_to_device as fit_to_device
from .synth.power.workload import Workload as Workload
from .tb.integration.driver import CoreDriver as CoreDriver
from .tb.integration.environment import verilator_environment as verilator_environment
from .tb.integration.scoreboard import Scoreboard as Scoreboard
from .tb.verify import verify as verify

__version__: str
