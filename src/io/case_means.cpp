#include "io/case_means.hpp"

#include "element/quadrature.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/poly/imported_case.hpp"

namespace subcell {
namespace {

/// Integrates over the cells of a block, or over one face of each.
class ShareRule {
 public:
  /// A negative `face` stands for the cell.
  ShareRule(const CellValues& values, std::size_t block, int face)
      : block_(values.mesh->blocks[block]),
        coefficients_(values.blocks[block]),
        face_(face),
        rule_(rule_for(block_.shape, face, values.degree + dimension(block_.shape) - 1)),
        map_(block_, rule_.points),
        basis_(basis_values(block_.shape, values.degree, rule_.points)) {}

  ImportedCase::Share share(std::int64_t place, int cell) const {
    ImportedCase::Share sum{place};
    const double* own = &coefficients_[static_cast<std::size_t>(cell) * basis_.columns()];
    for (int q = 0; q < rule_.size(); ++q) {
      const double weight = rule_.weights[q] * stretch(map_.jacobian(block_.cell_geometry(cell), q));
      sum.size += weight;
      for (int i = 0; i < basis_.columns(); ++i) sum.integral += weight * basis_(q, i) * own[i];
    }
    return sum;
  }

 private:
  static Quadrature rule_for(Shape shape, int face, int degree) {
    Quadrature rule = quadrature(face < 0 ? shape : face_shape(shape, face), degree);
    for (Point& xi : rule.points) xi = face < 0 ? xi : face_point(shape, face, xi);
    return rule;
  }

  double stretch(const Jacobian& j) const {
    if (face_ < 0) return determinant(j);
    const Point normal = face_normal(block_.shape, face_);
    Point area{};
    for (int k = 0; k < 3; ++k)
      for (int m = 0; m < 3; ++m) area[m] += normal[k] * cross(j[(k + 1) % 3], j[(k + 2) % 3])[m];
    return norm(area);
  }

  const CellBlock& block_;
  const std::vector<double>& coefficients_;
  int face_;
  Quadrature rule_;
  MapSampler map_;
  Table basis_;
};

}  // namespace

CaseResult case_means(const CellValues& values) {
  const Mesh& mesh = *values.mesh;
  std::vector<ImportedCase::Share> cells, faces;
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    const CellBlock& block = mesh.blocks[b];
    const ShareRule inside(values, b, -1);
    for (int cell = 0; cell < block.size(); ++cell) cells.push_back(inside.share(block.ids[cell], cell));
    for (int f = 0; f < face_count(block.shape); ++f) {
      const ShareRule on_face(values, b, f);
      for (const BoundaryFace& face : mesh.boundary)
        if (face.block == b && face.face == f && face.origin >= 0)
          faces.push_back(on_face.share(face.origin, face.cell));
    }
  }
  return ImportedCase::of(mesh).means(cells, faces);
}

}  // namespace subcell
