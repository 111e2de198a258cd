"""A simulated region with a known truth, written as the files that users really have."""

from rsloss.app.demo.demo_inputs import write_demo, write_reserve_demo
from rsloss.app.demo.region import Region, simulate_region

__all__ = ["Region", "simulate_region", "write_demo", "write_reserve_demo"]
