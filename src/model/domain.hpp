#pragma once

#include <optional>

#include "base/options.hpp"
#include "flow/face_flows.hpp"
#include "flow/field_series.hpp"
#include "flow/flow.hpp"
#include "mesh/scale.hpp"
#include "model/data_watch.hpp"
#include "subcell/domain.hpp"

namespace subcell {

/// A velocity on the cells of finite elements, or through the faces of finite volumes.
struct AnyFlow {
  AnyFlow(const Space& space, const Problem& problem);

  std::optional<Flow> on_elements;
  std::optional<FaceFlows> through_faces;
};

/// The domain's velocity on the cells, for the problems that are alike in what the fit depends on.
struct SharedFlow {
  SharedFlow(const Space& space, Problem velocity_only);

  Problem problem;
  std::shared_ptr<FieldSeries> series;
  DataWatch watch;
  AnyFlow flow;
};

/// What the copies of a Domain and their solvers share. Methods that are not const are collective.
class SharedDomain : public std::enable_shared_from_this<SharedDomain> {
 public:
  /// On `dm`, or if that is null on the mesh of the options.
  SharedDomain(DomainSettings settings, MPI_Comm comm, DM dm);
  SharedDomain(Velocity velocity, Field thickness, int own_degree, Mesh own_mesh);
  static SharedDomain& of(const Domain& domain) { return *domain.shared_; }

  /// The same domain on another mesh. `carried` takes the place of a velocity from this mesh's file.
  Domain on(Mesh other, const Velocity& carried) const;
  /// The factor that the coordinates of the mesh's file have been given.
  double scale() const { return read_scale(mesh.comm, options_.prefix()); }

  /// The thickness as it was given, and the frame of the mesh's file from which it takes its fields.
  const Field& thickness() const { return thickness_; }
  int thickness_frame() const;

  /// The space of all problems without a storage. It is made when first needed.
  const Space& space();
  /// Gives a problem the domain's velocity, unless it has a flow of its own. Returns whether it has done so.
  bool lend_velocity(Problem& problem) const;
  /// The flow for a problem that has been lent that velocity.
  std::shared_ptr<SharedFlow> flow_for(const Problem& problem);
  void set_velocity(Velocity velocity);

 private:
  void weigh_mesh();

  OwnOptions options_;
  Velocity velocity_;
  Field thickness_;

 public:
  int degree;
  Mesh mesh;
  MeshInfo info;

 private:
  std::optional<Space> space_;
  std::vector<std::shared_ptr<SharedFlow>> flows_;
};

}  // namespace subcell
