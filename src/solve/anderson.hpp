#pragma once

#include <tuple>
#include <vector>

#include "solve/focus.hpp"
#include "solve/iteration.hpp"

namespace subcell {

/// Anderson's acceleration of the defect correction u <- u - damping P^-1 F(u), with each iterate projected
/// onto the invariant set. P is the blended Jacobian, refreshed now and then; by default its incomplete
/// factors stand for it.
///
/// The corrections z_k = P^-1 F(u_k) since the last restart are combined, with weights that sum to one, into
/// the shortest. The next iterate is the same combination of u_k - damping z_k.
class Anderson : public Iteration {
 public:
  static constexpr const char* type = "bounded_anderson";

  struct Settings {
    int depth = 10;  ///< iterations between restarts
    double damping = 0.8;
    Blend blend{0.2, 0.01};
    int focused_depth = depth;  ///< iterations between restarts within a focus
    int focus_length = depth;   ///< the most iterations for which a focus lasts
  };

  /// Sets the type of `snes`, which must have its Jacobian, and the defaults of its KSP. Options are read
  /// after it. With compact factors, runs of iterations keep to a `focus`.
  Anderson(SNES snes, Linearisation& linearisation, Focus* focus = nullptr);

  Settings settings;

 private:
  void prepare(PetscInt number) override;
  double advance(Vec u, Vec f, Vec correction, double norm) override;
  bool new_matrix_at(PetscInt number) const;
  bool is_full() const;
  void restart();
  void widen();
  std::vector<double> weights() const;
  template <class Real>
  void take_correction(const Runs& entries, const double* z);
  template <class Real>
  void move(const Runs& entries, double* u);

  /// It is in single precision beside compact factors. The slow modes of diffusion need double.
  struct Column {
    template <class Real>
    std::vector<Real>& values() {
      return std::get<std::vector<Real>>(either);
    }

    std::tuple<std::vector<float>, std::vector<double>> either;
    double scale = 1;
  };

  Linearisation& linearisation_;
  Focus* focus_;
  PetscInt number_ = 0;
  PetscInt focus_ends_ = 0;
  PetscInt lag_ = 0;  ///< that of the SNES, which counts from the first new matrix
  PetscInt first_matrix_ = 0;
  std::vector<Column> corrections_;
  std::vector<Column> steps_;                  ///< u_(k + 1) - u_k
  std::vector<std::vector<double>> products_;  ///< z_k . z_l, for l <= k
};

}  // namespace subcell
