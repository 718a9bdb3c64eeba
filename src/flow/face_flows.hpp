#pragma once

#include <list>
#include <optional>

#include "flow/frame_clock.hpp"
#include "space/volume/rough_parts.hpp"

namespace subcell {

/// A problem's velocity as the flows through the faces of finite volumes, at one time. They are a flow
/// solver's own, or the integrals of a formula, or come from a vector field of the mesh's file. Methods that
/// are not const are collective.
class FaceFlows {
 public:
  /// At t = 0. The mesh and the problem must outlive it. Without a velocity, all flows are 0.
  FaceFlows(const Mesh& mesh, const Problem& problem);

  /// Out of the owner of each face.
  const std::vector<double>& flows() const { return flows_; }
  /// The net flow out of each own cell. It is empty if the flow has no divergence.
  const std::vector<double>& divergence() const { return divergence_; }
  bool divergence_free() const { return divergence_free_; }
  bool varies() const { return changes_shape_ || static_cast<bool>(problem_.velocity_factor); }
  /// The velocity in a cell that gives its flows, if that is uniform.
  Point velocity(int cell) const;

  void move_to(double t);
  /// A number that grows whenever the flows change.
  long version() const { return version_; }
  double next_frame(double t) const { return from_file_ ? clock_.next_frame(t) : infinity; }
  double roughness_in_time(Range times, double tolerance) const {
    return rough_ ? rough_->roughness_in_time(times, tolerance) : 0;
  }

  /// As in FlowReport.
  const std::string& description() const { return description_; }
  double correction() const { return correction_; }
  double imbalance() const { return imbalance_; }

 private:
  /// How the imbalance of the cells is removed.
  enum class Remedy { none, pass_on, project };
  struct Raw {
    std::vector<double> flows;
    std::vector<double> errors{};  ///< of a formula's quadrature; or empty
    std::vector<double> leaks{};   ///< what interpolation may let through a wall; or empty
  };

  Raw raw_flows(double key) const;
  Raw integrate_velocity(double t) const;
  std::vector<double> differences_of_stream_function(double t) const;
  Raw flows_of_vectors(const VolumeField& velocity) const;
  Remedy judge(const Raw& raw) const;
  Remedy judge_own_flows(const std::vector<double>& flows) const;
  std::vector<double> balanced(Raw raw);
  const std::vector<double>& frame(double key);

  const Mesh& mesh_;
  const Volumes& volumes_;
  const Problem& problem_;
  std::shared_ptr<MeshFile> file_;
  FrameClock clock_;
  bool from_file_;              ///< whether the keys of the frames are their numbers, and not times
  bool own_flows_ = false;      ///< whether the file holds the flows themselves
  bool interpolated_ = false;   ///< whether they come from its vectors, or from a formula of its fields
  bool changes_shape_ = false;  ///< in time, by more than a factor
  bool divergence_free_ = true;
  Remedy remedy_ = Remedy::none;
  std::optional<RoughParts> rough_;
  std::list<std::pair<double, std::vector<double>>> frames_;  ///< the latest first
  std::optional<std::array<double, 3>> made_for_;  ///< the first frame, the share of the next, and the factor
  long version_ = 0;
  std::vector<double> flows_, divergence_;
  std::string description_;
  double correction_ = 0;
  double imbalance_ = 1e-15;
};

}  // namespace subcell
