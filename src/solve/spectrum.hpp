#pragma once

#include <complex>
#include <string>
#include <vector>

#include "scheme/operator.hpp"
#include "solve/settings.hpp"

struct _p_EPS;

namespace subcell {

/// Eigenvalues of du/dt, linearised at a state.
struct SpectrumResult {
  std::vector<std::complex<double>> rightmost;  ///< by falling real part
  std::vector<std::complex<double>> largest;    ///< by falling magnitude
  bool converged = false;                       ///< whether as many were found as were asked for

  /// The longest step at which the three-stage SSP method amplifies none of the `largest` that decay.
  double step_limit() const;
};

/// A few lines for the user: the eigenvalues, and what they mean.
std::string report(const SpectrumResult& result);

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
