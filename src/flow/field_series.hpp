#pragma once

#include <list>
#include <map>
#include <string>

#include "flow/frame_clock.hpp"
#include "mesh/file/mesh_file.hpp"

namespace subcell {

/// One frame of a scalar of a mesh's file, as a function of place. Collective.
Field file_scalar(const Mesh& mesh, const MeshFile& file, const std::string& word, int frame);

/// The scalars of a mesh's file, as functions of place and time that are linear between its frames.
class FieldSeries : public std::enable_shared_from_this<FieldSeries> {
 public:
  /// The mesh must have a file, and outlive this and its fields.
  FieldSeries(const Mesh& mesh, FrameClock clock) : mesh_(mesh), file_(mesh.file), clock_(std::move(clock)) {}

  /// A field that may be evaluated at the last few times given to `read_frames`, and at first at t = 0.
  /// Collective.
  Field field(const std::string& name);
  /// Reads the frames that time t needs. Collective.
  void read_frames(double t);
  /// The first time after t at which there is a frame, or infinity.
  double next_frame(double t) const { return clock_.next_frame(t); }

 private:
  /// The latest first.
  using Frames = std::list<std::pair<int, Field>>;

  void evaluate(const Frames& frames, std::span<const Point> x, double t, std::span<double> values) const;

  const Mesh& mesh_;
  std::shared_ptr<MeshFile> file_;
  FrameClock clock_;
  std::map<std::string, Frames> scalars_;
};

}  // namespace subcell
