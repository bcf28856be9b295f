# SPDX-License-Identifier: GPL-3.0-or-later
"""Shows a block's own complaint about its settings in GRC, and labels its ports there."""

import inspect
from collections.abc import Callable
from typing import Any

from .base.wording import shortened
from .estimators.design import Sampling
from .streams.flowgraph import PythonBlock
from .streams.sink import require_rates

_LONGEST_LABEL = 14  # characters; a longer one would cover the wires


def accepts(make: Callable[[], object]) -> bool:
    """For a block file's ``asserts``, with a function that makes the block.

    GRC can show only a failed assert's source, so the sentence goes to the block that is being
    validated, up the stack. Where there is none, the assert fails in GRC's own way.
    """
    try:
        block = make()
    except ValueError as error:
        if validated := _validated_block():
            validated.add_error_message(str(error))
        return validated is not None
    if isinstance(block, PythonBlock):
        block.discard()
    return True


def labels(inputs: object = (), outputs: object = ()) -> bool:
    """Names the first stream ports after these lists, since a block file's labels are constants.

    A channel that is given by its number is labelled ``ch 1``.
    """
    if block := _validated_block():
        for ports, names in (block.sinks, inputs), (block.sources, outputs):
            streams = [port for port in ports if port.domain == "stream" and port.dtype != "bus"]
            for port, name in zip(
                streams, names if isinstance(names, list | tuple) else (), strict=False
            ):
                port.name = (
                    shortened(name, _LONGEST_LABEL) if isinstance(name, str) else f"ch {name}"
                )
    return True


def method(text: str) -> Any:
    """Returns the class that a Method such as ``sogi.Sogi`` names, or else the text.

    GRC makes text of whatever is no string. The block files' templates undo that by the same rule.
    """
    if not (text[:1].isupper() or "." in text.split(":")[0]):
        return text
    try:
        return _validated_block().parent_flowgraph.evaluate(text)
    except Exception as error:
        raise ValueError(f"{text} is no method, nor a class in this flowgraph: {error}") from error


def no_gap_in_outputs() -> bool:
    """Names an unused output above a used one, which GNU Radio would refuse only at the start."""
    if block := _validated_block():
        streams = [port for port in block.sources if port.domain == "stream"]
        used = [any(port.connections(enabled=True)) for port in streams]
        if gaps := [port.name for k, port in enumerate(streams) if any(used[k:]) and not used[k]]:
            block.add_error_message(
                f"GNU Radio allows no gap among the outputs. Give a Null Sink to {', '.join(gaps)}"
            )
    return True


def _validated_block() -> Any:
    """Finds the block whose asserts GRC is evaluating, up the stack."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if hasattr(caller := frame.f_locals.get("self"), "asserts"):
            return caller
    return None


def accepts_rates(name: str, samp_rate: float, nominal_freq: float, whole: int = 0) -> bool:
    """For a block that would open something. A cycle may need ``whole`` samples or more."""

    def check() -> object:
        rates = Sampling(name, samp_rate, nominal_freq)
        return whole and rates.whole_cycle(fewest=whole)

    return accepts(check)


def accepts_input_rate(input_samp_rate: float, nominal_freq: float) -> bool:
    """The front end's output rate has a check of its own, so any good one will do here."""
    from .live.blocks import front_end

    return accepts(lambda: front_end(16 * nominal_freq, nominal_freq, input_samp_rate))


def accepts_frames(samp_rate: float, nominal_freq: float, frame_rate: float) -> bool:
    return accepts(lambda: require_rates(samp_rate, nominal_freq, frame_rate))


def accepts_c37118(nominal_freq: float) -> bool:
    from .network.c37118.encoder import require_nominal

    return accepts(lambda: require_nominal(nominal_freq))
