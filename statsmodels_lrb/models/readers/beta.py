"""BetaModel, whose parameters are the mean's coefficients followed by the precision's."""

from __future__ import annotations

import copy
import re
from typing import Any

import numpy as np
from statsmodels.base.model import Model
from statsmodels.othermod import betareg

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.beta import BetaFamily

from .base import Block, Reader, column_names, without_specification
from .families import ExternalLink, read_link


class BetaReader(Reader):
    model_class = betareg.BetaModel
    results = {betareg.BetaResults: betareg.BetaResultsWrapper}

    def family(self, endog: Array) -> Family:
        links = self.model.link, self.model.link_precision
        return BetaFamily(*(read_link(link) or ExternalLink(copy.deepcopy(link)) for link in links))

    def blocks(self) -> list[Block]:
        given = self.model.exog_precision
        mean = self._exog_block(given.shape[1])
        at = slice(len(mean.names), len(mean.names) + given.shape[1])
        # A frame's labels may survive only in the parameters' names.
        labels = [re.sub(r"^precision-(?!\d+$)", "", str(n)) for n in self.model.exog_names[at]]
        names = column_names(given, labels)
        return [mean, Block("exog_precision", given, names, {1: at}, in_mean=False)]

    def savable(self) -> Model:
        model = without_specification(self.model)
        if isinstance(model.exog_precision, np.ndarray):
            model.exog_precision = np.asarray(model.exog_precision)
        return model

    def _settings(self, rows: Array) -> dict[str, Any]:
        model = self.model
        given = np.asarray(model.exog_precision)[rows]
        return {"exog_precision": given, "link": model.link, "link_precision": model.link_precision}
