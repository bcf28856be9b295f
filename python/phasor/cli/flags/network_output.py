# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that send a command's phasors over ZMQ or C37.118.2."""

from typing import Any

import click

from .options import POSITIVE, gathering


def _volts_and_amps(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> tuple[float, ...] | None:
    if text is None:
        return None
    if text.count(",") != 1:
        raise click.BadParameter(f"{text!r} is not two numbers, such as 300000,5000")
    return tuple(POSITIVE.convert(part, param, ctx) for part in text.split(","))


@gathering(
    click.option(
        "--zmq",
        metavar="ENDPOINT",
        help="Publish JSON messages, at tcp://127.0.0.1:5555 say. A file waits for a subscriber.",
    ),
    click.option(
        "--zmq-key",
        metavar="FILE",
        help="Encrypt with this NAME.key_secret, from Python's zmq.auth.create_certificates.",
    ),
    click.option(
        "--zmq-allow",
        metavar="PATH",
        multiple=True,
        help="Admit the client with this NAME.key, or all in this folder. May be repeated.",
    ),
)
def zmq_options(zmq: str | None, zmq_key: str | None, zmq_allow: tuple[str, ...]) -> dict[str, Any]:
    given = [value for value in (zmq_key, *zmq_allow) if value is not None]
    if given and not (zmq and zmq_key and zmq_allow and all(given)):
        raise click.UsageError("encryption needs all of --zmq, --zmq-key and --zmq-allow")
    if zmq is None:
        return {"zmq": None}
    from ...network.addresses import zmq_endpoint
    from ...network.curve import ServerKeys
    from ...pipeline.outputs import ZmqOutput

    return {"zmq": ZmqOutput(zmq_endpoint(zmq), ServerKeys.load(zmq_key, zmq_allow))}


@gathering(
    click.option(
        "--tcp",
        metavar="[HOST:]PORT",
        help="Serve C37.118.2, on loopback without a host. A file waits for a client.",
    ),
    click.option("--udp", metavar="[HOST:]PORT", help="The same over UDP."),
    click.option(
        "--udp-to",
        metavar="HOST:PORT",
        multiple=True,
        help="Send C37.118.2 there unrequested; HOST may be a multicast group. With --tcp, the "
        "data that a TCP client turns on goes there instead. May be repeated.",
    ),
    click.option(
        "--idcode",
        type=click.IntRange(1, 65534),
        default=1,
        show_default=True,
        metavar="NUMBER",
        help="The C37.118 stream's ID code.",
    ),
    click.option(
        "--data-format",
        default="float-polar",
        show_default=True,
        metavar="NAME",
        help="C37.118 numbers: float-polar, float-rect, int-polar or int-rect.",
    ),
    click.option(
        "--full-scale",
        metavar="VOLTS,AMPS",
        callback=_volts_and_amps,
        help="The largest RMS values that an int format must hold.",
    ),
)
def c37118_options(**flags: Any) -> dict[str, Any]:
    data_format, full_scale = flags["data_format"], flags["full_scale"]
    if flags["tcp"] is None and flags["udp"] is None and not flags["udp_to"]:
        if full_scale or data_format != "float-polar":
            raise click.UsageError("--data-format and --full-scale need --tcp, --udp or --udp-to")
        return {"c37118": None}
    if data_format in ("int-polar", "int-rect") and not full_scale:
        raise click.UsageError(
            f"{data_format} needs --full-scale VOLTS,AMPS: the largest RMS values to be sent"
        )
    from ...network.c37118.writer import C37118Settings

    return {"c37118": C37118Settings(**flags)}
