#pragma once

#include <optional>

#include "scheme/terms.hpp"
#include "solve/linear/multigrid.hpp"
#include "solve/settings.hpp"

namespace subcell {

/// The default preconditioner, by what carries information across the mesh. Methods are collective.
///
/// - The flow: incomplete factors in its order, and at degree 0 the modified ones.
/// - Diffusion, over many nodes: Multigrid, and at degree 0 its algebraic part alone.
/// - In an eddy whose cells have a high Peclet number, neither does. Its slow modes are lost in any
///   approximation, so the matrix is factored in full if that fits.
class Preconditioner {
 public:
  Preconditioner(const Terms& terms, const NonlinearSettings& settings);

  /// Whether it is a direct solve, which needs no blend to be stable.
  bool direct() const { return direct_; }
  /// At degree 0 the matrix is the low-order scheme's, and most eddies are not worth more. This makes it what
  /// an eddy needs: direct if that fits, and otherwise multigrid. Returns whether anything has changed.
  bool provide_for_eddies(const Terms& terms);
  /// Its PETSc type.
  PCType type() const;
  /// Makes it that of `ksp`. Call it before the options are read.
  void prefer(KSP ksp) const;
  /// Completes the choice, or the user's, for a new matrix.
  /// `scale` holds the factors by which the rows have been multiplied, or is null.
  void set_up(KSP ksp, Mat matrix, Vec scale);

 private:
  bool alone_;  ///< whether there is one rank
  bool own_zero_pivot_;
  bool modified_;  ///< whether incomplete factors are the modified ones
  bool direct_ = false;
  int algebraic_dimension_ = 0;  ///< the mesh's, if algebraic multigrid works alone
  std::optional<Multigrid> multigrid_;
};

}  // namespace subcell
