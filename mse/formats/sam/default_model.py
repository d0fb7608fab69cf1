"""SAM's default model, on the tables of a source that came with no configuration."""

from mse.assessment.state_space.groups import oldest_two_together
from mse.formats.interface import Conversion
from mse.formats.starter.recruitment import add_default_future, recruitment_for_estimates
from mse.study.definitions.documents import Content

NAME = "state-space"
_SCOPE_KEYS = ("years", "ages", "last_age", "units", "f_ages", "reference")
_BIOLOGY_KEYS = ("spawning_time", "m_before_spawning", "natural_mortality", "stock_weights", "maturity")
_SERIES_KEYS = ("catch", "weights", "index", "at_age", "measures", "time", "ages")


def with_default_state_space(model: Conversion) -> Conversion:
    """Add it as a robustness test. It has the same series as the reference, so each can assess the other's truth."""
    reference = model.settings
    settings: Content = {"kind": "state-space", "description": "SAM's default state-space model, on the same data"}
    settings |= {key: reference[key] for key in (*_SCOPE_KEYS, *_BIOLOGY_KEYS) if key in reference}
    caught = model.tables["catch_at_age.csv"].set_index("year") > 0
    # Under a flat prior, nothing but their own catches tells the first year's two oldest ages apart.
    first = int(caught.index.to_numpy()[caught.to_numpy()[:, -2:].all(axis=1).argmax()])
    if model.years[0] < first < model.years.mean():
        settings["years"] = [first, int(model.years[-1])]
        model.assume(f"The model {NAME} starts in {first}, the first year in which both oldest ages were caught.")
    settings |= recruitment_for_estimates()
    settings["fleets"] = {name: _series(fleet) for name, fleet in reference["fleets"].items()}
    fished = model.ages[caught.any().to_numpy() | (model.ages == model.ages[-1])].tolist()
    settings["process"] = {"fishing": {"ages": oldest_two_together(fished), "correlation": "ar1"}}
    settings["surveys"] = {name: _survey(survey) for name, survey in reference["surveys"].items()}
    model.other_models[NAME] = add_default_future(Conversion(model.years, model.ages, settings=settings)).settings
    model.assume(f"The model {NAME} has SAM's defaults. In it, an index that has no ages follows SSB.")
    return model


def _series(settings: Content) -> Content:
    return {key: settings[key] for key in _SERIES_KEYS if key in settings}


def _survey(settings: Content) -> Content:
    if "at_age" not in settings:
        return _series(settings) | {"follows": "ssb"}
    return _series(settings)
