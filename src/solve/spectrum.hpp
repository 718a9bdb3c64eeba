#pragma once

#include <complex>
#include <string>
#include <vector>

#include "scheme/operator.hpp"
#include "solve/settings.hpp"
#include "subcell/result.hpp"

struct _p_EPS;

namespace subcell {

/// Finds the ends of the spectrum of M_L^-1 J with SLEPc, from exact products with the generalised Jacobian
/// J.
class Spectrum {
 public:
  /// SLEPc's options apply to both ends. Collective.
  Spectrum(Operator& op, const SpectrumSettings& settings);

  /// Collective.
  SpectrumResult solve(const Parameters& at, Vec u);

 private:
  void set_effort(PetscInt basis, PetscInt restarts);
  std::vector<std::complex<double>> find(bool rightmost);

  Operator& op_;
  Handle<_p_EPS*> eps_;
  PetscInt count_ = 0;
  bool sized_by_user_ = false;
  double radius_ = 0;
};

}  // namespace subcell
