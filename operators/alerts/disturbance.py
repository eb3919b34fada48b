"""Watch optical or radar scenes for a loss of vegetation, and go on when new ones arrive."""

from collections.abc import Sequence

from rasterflow.extend import (
    DOUBLE,
    SINGLE,
    ArgumentError,
    Bands,
    Collection,
    DataError,
    PixelOp,
    Scene,
    Signature,
    days_of,
    decimal_year,
    integer,
    notice,
    operator,
    pixel,
)
from rasterflow.operators.alerts.baseline import (
    COEFFICIENTS,
    FEWEST_OBSERVATIONS,
    expected_on,
    fitted_baseline,
    shortfalls,
)
from rasterflow.operators.alerts.evidence import CONFIRMED, NO_LOSS, TALLIES, by_place, tallied
from rasterflow.operators.alerts.ledger import AFRESH, Ledger, entry, ledger_of, stamp
from rasterflow.operators.alerts.noise import NOISES, noise_of, resolution_of
from rasterflow.operators.alerts.signal import (
    checked_scale,
    scale_of,
    signal_of,
    upright,
    watched_bands,
)
from rasterflow.operators.alerts.whole_scene import HABITS, conditions, habits_of, summaries_of
from rasterflow.operators.algebra.extremes import maximum
from rasterflow.operators.algebra.masks import choose, update_mask
from rasterflow.operators.algebra.remap import name_classes
from rasterflow.operators.geometry.resample import resample
from rasterflow.operators.series.selecting import Date
from rasterflow.operators.series.status import (
    ANSWERED,
    FIRST_OWN_REASON,
    TOO_FEW_OBSERVATIONS,
    status_band,
)
from rasterflow.operators.support.rounding import rounded_like
from rasterflow.operators.support.type_rules import FLOAT64, in_float64

_MAPS = ("date", "magnitude", "alert", "confirmation_date", "status")
_SCENE_WIDE = ("scale", *HABITS)
_STATE = ("history_count", *_SCENE_WIDE, *COEFFICIENTS, *NOISES, *TALLIES)
_ALERTS = ["no loss", "unconfirmed", "confirmed"]
_NEARLY_A_YEAR = 300  # days

_DECIMAL_YEAR = PixelOp("decimal_year", decimal_year, in_float64(DOUBLE))
_ALERT = PixelOp("alert", lambda code: code, lambda _: Signature(integer(0, CONFIRMED), (FLOAT64,)))


@operator()
def disturbance(
    scenes: Collection, *, start: Date | None = None, previous: Bands | None = None
) -> Bands:
    """The first loss of vegetation at each pixel since a date, in optical or radar scenes.

    Earlier scenes give each pixel a yearly cycle and a noise. Each later one is compared with that,
    at the pixel and over its 3×3 neighbours, less what the whole scene did on that date. A fall is
    confirmed by two clear scenes of radar or three optical ones, or by more if they are less than
    12 days apart or the fall is slight.

    The first bands are `date`, of the first scene that showed the loss; `magnitude`, the mean fall
    until it was confirmed, in decibels for power and else in the band's units; `alert`, which is 0
    for no loss, 1 for one that is unconfirmed so far and 2 for a confirmed one;
    `confirmation_date`; and `status`, which says why a pixel has no answer. The rest are what
    `previous` needs. Dates are decimal years. The result covers the scenes before `start`.

    Args:
        scenes: The collection, with its clouds masked. Bands named VV, VH, HH or HV are averaged in
            decibels. Otherwise one band is taken as it is, and several give NBR or else NDVI. A
            loss is a fall, but in a band whose name says that it rises, such as `swir1`.
        start: The first date to watch, such as "2024-01-01". A pixel needs 6 observations before
            it, and should have a year of them. With `previous` it may be left out.
        previous: An earlier result with all its bands, to go on from. The result is exactly that of
            one run over all the scenes. Scenes that it has seen are skipped, and any others from
            before its last are left out with a notice.

    References:
        Page 1954, Continuous inspection schemes, Biometrika 41.

    Example:
        >>> months = [f"{year}-{month:02}-01" for year in (2023, 2024) for month in range(1, 13)]
        >>> images = [np.array([[0.8, 0.8 if date < "2024-07" else 0.3]]) for date in months]
        >>> scenes = rf.Collection(images, dates=months)
        >>> july = rf.disturbance(scenes[:19], start="2024-01-01")
        >>> july["alert"].read().tolist()
        [[[0, 1]]]
        >>> december = rf.disturbance(scenes[19:], previous=july)
        >>> december[["date", "magnitude", "alert"]].read().round(2).tolist()
        [[[None, 2024.5]], [[None, 0.5]], [[0.0, 2.0]]]
    """
    scenes.moments()  # objects if one has no date
    ordered = sorted(scenes.scenes, key=entry)
    if previous is not None:
        ledger, state = _reopened(previous, start)
        new = ledger.unseen(ordered)
        ledger.check_fits(_watched(new or ordered))
    elif start is not None:
        ledger, state = _learned(ordered, start)
        new = ordered[len(ledger.scenes) :]
    else:
        raise ArgumentError("disturbance() needs a date to watch from.", 'Give start="2024-01-01".')
    if new:
        watched = _watched(new)
        ledger, state = ledger.including(watched), _advanced(state, watched)
    remembered = [band._replace(facts={"record": ledger.text}) for band in state.bands]
    return Bands([*_maps(state).bands, *remembered])


@operator()
def disturbance_fitted(scenes: Collection, fit: Bands) -> Collection:
    """A collection of the values that `disturbance`'s yearly cycle has on each scene's date.

    A scene's first band is `fitted`. Its second is what that is compared with: the band or index
    that is watched, or for radar the mean of its polarisations in decibels.

    Args:
        scenes: The collection that was watched, or any of its scenes.
        fit: What `disturbance` gave for it.

    Example:
        >>> months = [f"{year}-{month:02}-01" for year in (2023, 2024) for month in range(1, 13)]
        >>> images = [np.array([[0.75 if date < "2024-07" else 0.25]]) for date in months]
        >>> scenes = rf.Collection(images, dates=months)
        >>> fit = rf.disturbance(scenes, start="2024-01-01")
        >>> rf.disturbance_fitted(scenes, fit)[-1].read().ravel().tolist()
        [0.75, 0.25]
    """
    scale, baseline = fit["scale"], fit[list(COEFFICIENTS)]

    def compared(scene: Scene, day: float) -> Bands:
        watched = scene.image()
        both = Bands.of([expected_on(day, baseline), signal_of(watched, scale)])
        name = "_".join(filter(None, watched.names)) or None
        return upright(both, watched).named(["fitted", name])

    return scenes.with_images(map(compared, _watched(scenes.scenes).scenes, _days(scenes)))


def _watched(scenes: Sequence[Scene]) -> Collection:
    return Collection(scenes, sort=False).map_scenes(lambda scene: watched_bands(scene.image()))


def _days(scenes: Collection) -> list[float]:
    return list(map(days_of, scenes.moments()))


def _signals(watched: Collection, scale: Bands) -> Collection:
    return watched.map_scenes(lambda scene: signal_of(scene.image(), scale).named([None]))


def _shortfalls(signals: Collection, baseline: Bands) -> Collection:
    dated = zip(signals.scenes, _days(signals), strict=True)
    return by_place([shortfalls(scene.image(), day, baseline) for scene, day in dated])


def _learned(scenes: Sequence[Scene], start: str) -> tuple[Ledger, Bands]:
    """The state on the first day, from the scenes before it."""
    earlier = [scene for scene in scenes if entry(scene) < stamp(start)]
    if len(earlier) < FEWEST_OBSERVATIONS:
        raise DataError(
            f"{FEWEST_OBSERVATIONS} scenes are needed before start={start} to learn what is usual, "
            f"and there are {len(earlier)}. The scenes run from {scenes[0].date} to "
            f"{scenes[-1].date}.",
            "Give a later start, or older scenes: a year of them if you can.",
        )
    history = _watched(earlier)
    days = _days(history)
    if days[-1] - days[0] < _NEARLY_A_YEAR:
        notice(
            f"The scenes before start={start} span only {days[-1] - days[0]:.0f} days, so a season "
            "that they did not see may be taken for a loss."
        )
    if len(earlier) == len(scenes):
        notice(f"No scene is from start={start} on: the last is of {scenes[-1].date}.")
    scale = scale_of(history)
    signals = _signals(history, scale)
    count, baseline = fitted_baseline(signals)
    strays, level = _shortfalls(signals, baseline), baseline["level"]
    summaries = summaries_of(strays)
    habits = habits_of(summaries, resolution_of(level))
    noise = noise_of(strays, conditions(summaries, days, habits), level, scale)
    zeros = [rounded_like(0 * noise[0], DOUBLE)] * len(TALLIES)
    state = Bands.of([count, scale, habits, baseline, noise, *zeros]).named(_STATE)
    return Ledger(stamp(start), [], [], [], []).including(history), state


def _reopened(previous: Bands, start: str | None) -> tuple[Ledger, Bands]:
    ledger = ledger_of(previous, (*_MAPS, *_STATE))
    if start is not None and stamp(start) != ledger.start:
        raise ArgumentError(
            f"`previous` has watched from {ledger.start.removesuffix('T00:00:00')}, "
            f"and `start` is {start}.",
            f"Leave out `start`, or {AFRESH}.",
        )
    if previous["last_day"].type != DOUBLE:
        raise ArgumentError(
            "`previous` was rounded, by being saved as other than float64.",
            f"Give the unrounded one, or {AFRESH}.",
        )
    bands = [previous[name] for name in _STATE]
    for at in map(_STATE.index, _SCENE_WIDE):
        bands[at] = maximum(bands[at]) if bands[at].is_spatial else bands[at]
    return ledger, Bands.of(bands).named(_STATE)


def _advanced(state: Bands, watched: Collection) -> Bands:
    """The state after these scenes."""
    scale = checked_scale(state["scale"], watched)
    # A finer scene must not move the state to its grid, or where a run stopped would matter.
    signals = _signals(watched, scale).map_scenes(lambda s: resample(s.image(), to=state["level"]))
    strays = _shortfalls(signals, state[list(COEFFICIENTS)])
    table = conditions(summaries_of(strays), _days(watched), state[list(HABITS)])
    tallies = tallied(state[list(TALLIES)], state[list(NOISES)], strays, table, scale)
    return Bands([*state.bands[: -len(TALLIES)], *tallies.bands])


def _maps(state: Bands) -> Bands:
    verdict, is_seen = state["verdict"], state["observations"] > 0
    is_lost = verdict != NO_LOSS
    alert = pixel(_ALERT, update_mask(verdict, is_seen))
    reason = choose(
        state["history_count"] < FEWEST_OBSERVATIONS,
        Bands.of(TOO_FEW_OBSERVATIONS),
        choose(is_seen, Bands.of(ANSWERED), Bands.of(FIRST_OWN_REASON)),
    )
    maps = [
        pixel(_DECIMAL_YEAR, update_mask(state["first_day"], is_lost)),
        rounded_like(update_mask(state["total_fall"] / state["total_weight"], is_lost), SINGLE),
        name_classes(alert, _ALERTS),
        pixel(_DECIMAL_YEAR, update_mask(state["last_day"], verdict == CONFIRMED)),
        status_band(reason, "no observations since the start"),
    ]
    return Bands.of(maps).named(_MAPS)
