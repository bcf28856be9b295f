# SPDX-License-Identifier: GPL-3.0-or-later
"""The flag that serves the live page."""

from typing import Any

import click


def _address(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    from ...network.addresses import Address

    return None if text is None else Address.parse(text)


option = click.option(
    "--web",
    metavar="[HOST:]PORT",
    callback=_address,
    help="Serve the live page, to at most 16 viewers. It has no login, so without a HOST only "
    "this computer can open it.",
)
