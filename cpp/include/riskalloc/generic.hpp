#pragma once

// The papers' samplers, weights and sorted-sample formulas as templates. There is nothing to link.

#include "riskalloc/core/standard.hpp"
//
#include "riskalloc/generic/archimedean_weights.hpp"
#include "riskalloc/generic/clayton.hpp"
#include "riskalloc/generic/frank.hpp"
#include "riskalloc/generic/gamma.hpp"
#include "riskalloc/generic/gaussian_weights.hpp"
#include "riskalloc/generic/generator.hpp"
#include "riskalloc/generic/gumbel.hpp"
#include "riskalloc/generic/independence_weights.hpp"
#include "riskalloc/generic/joe.hpp"
#include "riskalloc/generic/logarithmic_series.hpp"
#include "riskalloc/generic/marshall_olkin.hpp"
#include "riskalloc/generic/min_var.hpp"
#include "riskalloc/generic/positive_stable.hpp"
#include "riskalloc/generic/sibuya.hpp"
#include "riskalloc/generic/student_t_weights.hpp"
#include "riskalloc/generic/weighted_var.hpp"
