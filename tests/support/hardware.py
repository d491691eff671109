"""Ways in which the ranks' stand-ins for cards may differ. Each patches one rank for one job."""

import os
from unittest.mock import patch

from emulation.machine import machine


def small_graphs(rank):
    """Few repeats fit in a graph, so ranks with more kernels would take fewer."""
    patch("pdcs.device.cuda.device._MOST_NODES", 64).start()


def one_cannot_capture(rank):
    patch.object(machine, "captures", rank != 1).start()


def a_card_each(rank):
    patch.object(machine, "cards", 1).start()
    patch.dict(os.environ, CUDA_VISIBLE_DEVICES=str(rank)).start()


def the_same_card(rank):
    a_card_each(0)
