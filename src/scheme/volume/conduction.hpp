#pragma once

#include "flow/face_flows.hpp"
#include "scheme/diffusion_data.hpp"

namespace subcell {

/// Diffusion and dispersion between finite volumes, at one time.
///
/// Each half of a face has the conormal m = D n / (n . D n), and a point x' = x_f - d m near its cell's
/// centre. The flux out of the cell is then its conductance n . D n |face| / d, times u(x') - u(x_f). The two
/// halves of a face act in series, which keeps a jump in D on the face exact.
class Conduction {
 public:
  /// At t = 0, where the flows must be. Throws an InputError if D is negative or not symmetric. Collective,
  /// as is `move_to`.
  Conduction(const Mesh& mesh, const Problem& problem, const FaceFlows& flows);

  explicit operator bool() const { return !data_.entries.empty(); }
  bool isotropic() const { return data_.entries.size() <= 1 && data_.lengths.empty(); }
  /// Whether a formula changes in time; and whether that or the flow changes the conductances.
  bool data_vary() const { return changing_.has_value(); }
  bool varies() const { return data_vary() || (!data_.lengths.empty() && flows_.varies()); }
  void move_to(double t);
  double roughness_in_time(Range times, double tolerance) const {
    return changing_ ? changing_->roughness_in_time(times, tolerance) : 0;
  }

  struct Half {
    double conductance = 0;
    Point skew{};      ///< from the cell's centre to x'
    Point conormal{};  ///< D n |face|, outwards
  };
  /// A port has none. The other half of a seam is in the directions of this side.
  Half half(int half) const;
  /// Frees what `half` needs, unless it changes in time. No call of that may follow.
  void release_halves();
  /// That of both halves together, or of a boundary face's only one.
  double conductance(int face) const { return conductances_.empty() ? 0 : conductances_[face]; }
  /// For each face on which D jumps, so that u has a kink: the share of the difference between the cells that
  /// falls within the owner. Other faces have NaN. It is empty if there is no such face.
  const std::vector<float>& shares() const { return shares_; }

 private:
  void sample(const Samples& places, const std::vector<int>& halves, double t, std::string& fault);
  void account_for_layers(double t);
  Point near_face(int half) const;

  const Volumes& volumes_;
  const FaceFlows& flows_;
  DiffusionData data_;
  std::optional<RoughParts> rough_, changing_;
  /// For each half: n . D n |face|. And unless D is isotropic, m - n.
  std::vector<double> across_;
  std::vector<Point> leans_;
  std::vector<double> conductances_;
  std::vector<float> shares_;
};

}  // namespace subcell
