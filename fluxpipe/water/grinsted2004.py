"""Wavelet coherence of daily evaporation with precipitation, tested against red noise (Grinsted et al. 2004)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fluxpipe.filling.filters import fading_sum
from fluxpipe.timegrid import Floats, Mask, run_lengths, steps_in

LEAST_DAYS = 60
MOST_UNKNOWN_PRECIPITATION = 0.3  # as a share of the year's records
_MOST_UNKNOWN_IN_DAY = 0.5  # A day with a larger share of unknown precipitation counts as a day without a gauge.
_MOST_DAYS_WITHOUT_GAUGE = 3  # in a row

SURROGATES = 60  # pairs of red noise
SIGNIFICANCE = 0.05
_LARGEST_AUTOCORRELATION = 0.99

_CENTRE_FREQUENCY = 6 / (2 * np.pi)  # Morlet's wavelet with ω0 = 6
_WAVELET = f"cmor2.0-{_CENTRE_FREQUENCY:.6f}"
_SHORTEST_PERIOD = 3.0  # days
_LONGEST_PERIOD = 128.0  # days
_LEAST_CYCLES = 3  # of a period within the record
_PERIODS_PER_OCTAVE = 4
_SCALES_IN_MEAN = 3  # A scale and its two neighbours span about 0.6 octaves.
_PADDING_SCALES = 3  # The Gaussian has died away at this many of its widths.
_LEAST_POWER = 1e-12
_LEAST_SHARE_OF_POWER = 1e-5  # Below this share of a period's largest power, rounding errors show in the result.


class _Spectrum(NamedTuple):
    """Arrays of scales by cases by days, in which the first case is the data and the others are red noise."""

    transform: np.ndarray
    smoothed_power: Floats


def longest_complete_run(water: pd.DataFrame, rain_assumed_zero: pd.Series, year: int | None) -> pd.DataFrame:
    """Sum the records by day, and choose the longest unbroken run of complete days that touches the year.

    This rule is fluxpipe's own. A day is complete if no value is missing, and if it is not among more than three
    days in a row without a gauge.

    Parameters
    ----------
    water : pandas.DataFrame
        Precipitation and the parts of evapotranspiration (mm in each time step), on a regular DatetimeIndex.
    rain_assumed_zero : pandas.Series of bool
        True where missing precipitation was taken as zero.
    year : int or None
        The year. The run may reach into the years before and after it.

    Returns
    -------
    pandas.DataFrame
        The daily sums (mm) of the run. It may have no rows.
    """
    days = water.resample("D").sum(min_count=steps_in(water.index, days=1))
    without_gauge = (rain_assumed_zero.resample("D").mean() > _MOST_UNKNOWN_IN_DAY).to_numpy()
    long_without_gauge = without_gauge & (run_lengths(without_gauge) > _MOST_DAYS_WITHOUT_GAUGE)
    complete = days.notna().all(axis=1).to_numpy() & ~long_without_gauge

    run_numbers = np.cumsum(np.diff(complete, prepend=False))
    lengths_in_year = np.where(complete & (days.index.year == year), run_lengths(complete), 0)
    longest = run_numbers[lengths_in_year.argmax()]
    return days[(run_numbers == longest) & complete]


def has_enough_days(precipitation: pd.Series, et: pd.Series) -> bool:
    """Tell whether a run of days is long and varied enough for `coherence_with`.

    Parameters
    ----------
    precipitation, et : pandas.Series
        Daily sums (mm).

    Returns
    -------
    bool
        True for at least 60 days in which neither series is constant.
    """
    return len(precipitation) >= LEAST_DAYS and precipitation.std() > 0 and et.std() > 0


def coherence_with(precipitation: pd.Series, series: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Compute the squared wavelet coherence of each series with the precipitation.

    With the Morlet transforms Wx and Wy at the scale s, and a smoothing S in time and in scale::

        R² = |S(Wx·conj(Wy)/s)|²/(S(|Wx|²/s)·S(|Wy|²/s))

    The periods run from 3 days to 128 days, or to a third of the record. The level of chance comes from 60 pairs
    of red noise with the lag-1 autocorrelations of the two series. Kang et al. (2018) apply the method to the
    parts of evapotranspiration.

    Parameters
    ----------
    precipitation : pandas.Series
        Daily sums (mm), without gaps.
    series : pandas.DataFrame
        Daily sums (mm) on the same days, without gaps. A constant column is left out.
    seed : int
        The seed of the red noise.

    Returns
    -------
    pandas.DataFrame
        A row for each series, period and day, indexed by the day. The columns are:

        - `SERIES`: the name of the column.
        - `PERIOD`: the period of the wavelet (days).
        - `COHERENCE`: R² (0 to 1).
        - `CHANCE`: the R² that red noise exceeds in 5% of the cases.
        - `PHASE`: the lag (°) behind the precipitation, where 90 is a quarter of a period.
        - `NEAR_EDGE`: 1 in the cone of influence of the record's ends, and 0 elsewhere.

        `COHERENCE` and `PHASE` are NaN where a series does not vary at that period, as in weeks without rain.

    References
    ----------
    Grinsted, A., Moore, J. C. and Jevrejeva, S. (2004). Application of the cross wavelet transform and wavelet
    coherence to geophysical time series. Nonlinear Processes in Geophysics 11, 561-566.

    Kang, M., Kim, J., Malla Thakuri, B., Chun, J. and Cho, C. (2018). New gap-filling and partitioning technique
    for H2O eddy fluxes measured over forests. Biogeosciences 15, 631-647.
    """
    rng = np.random.default_rng(seed)
    day_count = len(precipitation)
    periods = _periods(day_count)
    scales = periods * _CENTRE_FREQUENCY
    days_from_edge = np.minimum(np.arange(day_count), np.arange(day_count)[::-1])
    outside_cone = days_from_edge >= np.sqrt(2) * scales[:, None]

    tables = []
    wavelets = _wavelet_spectra(scales, day_count)
    rain_spectrum = _spectrum(precipitation, scales, wavelets, rng)
    for name, values in series.loc[:, series.std() > 0].items():
        spectrum = _spectrum(values, scales, wavelets, rng)
        cross = _smoothed(rain_spectrum.transform * spectrum.transform.conj(), scales)
        power = np.maximum(rain_spectrum.smoothed_power * spectrum.smoothed_power, _LEAST_POWER)
        coherence = np.minimum(np.abs(cross) ** 2 / power, 1)
        has_signal = _has_signal(rain_spectrum) & _has_signal(spectrum)
        columns = {
            "SERIES": name,
            "PERIOD": np.repeat(periods, day_count),
            "COHERENCE": np.where(has_signal, coherence[:, 0], np.nan).ravel(),
            "CHANCE": np.repeat(_chance_levels(coherence[:, 1:], outside_cone), day_count),
            "PHASE": np.where(has_signal, np.degrees(np.angle(cross[:, 0])), np.nan).ravel(),
            "NEAR_EDGE": (~outside_cone).ravel().astype(int),
        }
        tables.append(pd.DataFrame(columns, np.tile(precipitation.index, len(periods))))
    return pd.concat(tables)


def _has_signal(spectrum: _Spectrum) -> Mask:
    power = spectrum.smoothed_power[:, 0]
    return power > _LEAST_SHARE_OF_POWER * power.max(axis=1, keepdims=True)


def _periods(day_count: int) -> Floats:
    octaves = np.log2(min(_LONGEST_PERIOD, day_count / _LEAST_CYCLES) / _SHORTEST_PERIOD)
    return _SHORTEST_PERIOD * 2 ** np.arange(0, octaves, 1 / _PERIODS_PER_OCTAVE)


def _wavelet_spectra(scales: Floats, day_count: int) -> np.ndarray:
    """Return the Fourier transform of each scale's response to a single day, so that all series can share it."""
    import pywt  # These are slow to import.
    from scipy import fft

    impulse = np.zeros(fft.next_fast_len(2 * day_count))
    impulse[day_count] = 1
    responses, _ = pywt.cwt(impulse, scales, _WAVELET, method="fft")
    return fft.fft(np.roll(responses, -day_count, axis=1)).astype(np.complex64)


def _spectrum(values: pd.Series, scales: Floats, wavelets: np.ndarray, rng: np.random.Generator) -> _Spectrum:
    """Transform the standardised series, and red noise that has its autocorrelation."""
    from scipy import fft  # It is slow to import.

    day_count = len(values)
    autocorrelation = np.clip(values.autocorr(), 0, _LARGEST_AUTOCORRELATION)
    white_noise = rng.standard_normal((SURROGATES, 2 * day_count))
    red_noise = fading_sum(white_noise, autocorrelation)[:, day_count:]  # The first half is a spin-up.
    cases = np.vstack((values, red_noise))
    cases = (cases - cases.mean(axis=1, keepdims=True)) / cases.std(axis=1, keepdims=True)
    products = fft.fft(cases.astype(np.float32), wavelets.shape[1]) * wavelets[:, None]
    transform = fft.ifft(products, overwrite_x=True)[..., :day_count]
    return _Spectrum(transform, _smoothed(np.abs(transform) ** 2, scales))


def _chance_levels(noise_coherence: Floats, outside_cone: Mask) -> Floats:
    """Return for each scale the coherence that red noise seldom exceeds, away from the ends of the record."""
    levels = []
    for coherence, days in zip(noise_coherence, outside_cone, strict=True):
        ordered = np.sort(coherence[:, days], axis=None)  # The quantile of sorted values is much quicker.
        levels.append(np.quantile(ordered, 1 - SIGNIFICANCE) if days.any() else np.nan)
    return np.array(levels)


def _smoothed(values: np.ndarray, scales: Floats) -> np.ndarray:
    """Divide by the scale, and smooth by a Gaussian of that width in time and by a running mean over the scales."""
    from scipy import fft  # It is slow to import.

    day_count = values.shape[-1]
    padded_length = fft.next_fast_len(day_count + int(_PADDING_SCALES * scales[-1]))
    gaussian = np.exp(-((2 * np.pi * fft.fftfreq(padded_length) * scales[:, None]) ** 2) / 2)
    window = (gaussian / (_SCALES_IN_MEAN * scales[:, None])).astype(np.float32)
    forward, back = (fft.fft, fft.ifft) if np.iscomplexobj(values) else (fft.rfft, fft.irfft)
    spectra = forward(values, padded_length)
    spectra *= window[:, None, : spectra.shape[-1]]
    smoothed_in_time = back(spectra, padded_length, overwrite_x=True)[..., :day_count]
    smoothed = smoothed_in_time.copy()
    smoothed[1:] += smoothed_in_time[:-1]
    smoothed[:-1] += smoothed_in_time[1:]
    return smoothed
