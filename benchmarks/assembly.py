"""What the compiler made of the searches, and where the time of a backtest goes.

Run it with NUMBA_CPU_NAME=generic too, to see the code for a processor without AVX.
"""

import cProfile
import pstats
import re
from collections.abc import Iterator

import rollfc as rf
from benchmarks.common import ENGINES, Row, competition, main


def instructions() -> Iterator[Row]:
    """Floating-point arithmetic in the searches' machine code, by register width"""
    import numba

    from rollfc.kernels.arima.search import search_arima
    from rollfc.kernels.ets.search import search_ets

    for model, cached in ((rf.AutoETS(), search_ets), (rf.AutoARIMA(), search_arima)):
        rf.fit(rf.simulate_hyndman(), model, engine="numba")
        # Cached code keeps no listing.
        fresh = numba.njit(cached.signatures, **cached.targetoptions)(cached.py_func)
        (listing,) = fresh.inspect_asm().values()
        found = re.findall(
            r"^\s+v?(?:fn?m(?:add|sub)\d+|add|sub|mul|div|sqrt)([ps])d\s.*%([xyz]mm)\d+",
            listing,
            re.MULTILINE,
        )
        widths = {
            "512-bit": ("p", "zmm"),
            "256-bit": ("p", "ymm"),
            "128-bit": ("p", "xmm"),
            "scalar": ("s", "xmm"),
        }
        yield {"kernel": model.name} | {name: found.count(kind) for name, kind in widths.items()}


def profile() -> Iterator[Row]:
    """Shares of a backtest's time, under cProfile, which inflates the Python parts"""
    jobs = {
        "Hyndman": (rf.simulate_hyndman(), 1, 30),
        "monthly": (competition("M3", "monthly")[700].values, 12, 60),
    }
    for label, (y, period, initial) in jobs.items():
        for engine in ENGINES:
            for _ in range(2):  # The first round imports.
                with cProfile.Profile() as profiler:
                    rf.backtest(
                        y,
                        [rf.AutoETS(), rf.AutoARIMA()],
                        initial=initial,
                        period=period,
                        engine=engine,
                        n_jobs=1,
                    )
            stats = pstats.Stats(profiler)
            shares = {
                name: sum(
                    entry[3]
                    for (_, _, function), entry in stats.stats.items()
                    if re.match(pattern, function)
                )
                / stats.total_tt
                for name, pattern in (
                    ("ETS search", "search_ets"),
                    ("ARIMA search", "search_arima"),
                    ("statsmodels", r"\w+_with_statsmodels|statsmodels_model"),
                )
            }
            shares["the rest"] = 1 - sum(shares.values())
            yield {"data": label, "engine": engine} | {
                name: f"{share:.0%}" for name, share in shares.items()
            }


if __name__ == "__main__":
    main(instructions, profile)
