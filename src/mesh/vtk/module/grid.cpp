#include "mesh/vtk/module/grid.hpp"

#include <fmt/format.h>
#include <vtkCell.h>
#include <vtkCellData.h>
#include <vtkDoubleArray.h>
#include <vtkIdList.h>
#include <vtkNew.h>
#include <vtkPointData.h>
#include <vtkPoints.h>

#include <set>

namespace subcell {

void damaged(const std::string& how) {
  throw BadFile(fmt::format("it is damaged, or cut short: {}. Export it again", how));
}

std::size_t whole(double value, std::size_t limit) {
  if (!(value >= 0 && value < static_cast<double>(limit) && value == std::floor(value)))
    damaged(fmt::format("a count or an index is {}, which is out of range", value));
  return static_cast<std::size_t>(value);
}

std::span<const double> slice(const Numbers& values, std::size_t first, std::size_t count) {
  if (first > values.size() || count > values.size() - first) damaged("one of its arrays is too short");
  return std::span(values).subspan(first, count);
}

Numbers interleaved(const std::vector<Numbers>& columns) {
  if (columns.empty()) damaged("it lacks coordinates or components");
  Numbers rows(columns.size() * columns[0].size());
  for (std::size_t k = 0; k < columns.size(); ++k) {
    if (columns[k].size() != columns[0].size()) damaged("the components of a vector differ in length");
    for (std::size_t i = 0; i < columns[k].size(); ++i) rows[i * columns.size() + k] = columns[k][i];
  }
  return rows;
}

std::vector<std::size_t> order_steps(const Numbers& times, FileContents& contents) {
  std::map<double, std::size_t> last;
  for (std::size_t step = 0; step < times.size(); ++step) {
    if (!std::isfinite(times[step])) damaged("one of its times is not a number");
    last[times[step]] = step;
  }
  if (last.empty()) last[0] = 0;
  std::vector<std::size_t> steps;
  for (const auto& [time, step] : last) {
    contents.times.push_back(time);
    steps.push_back(step);
  }
  return steps;
}

std::map<std::string, std::vector<std::string>> fields_of_scalars(const std::vector<std::string>& names) {
  const std::set<std::string> known(names.begin(), names.end());
  std::map<std::string, std::vector<std::string>> fields;
  for (const std::string& name : known)
    if (!name.empty()) fields[name] = {name};
  for (const std::string& name : known) {
    if (name.size() < 2 || (name.back() != 'x' && name.back() != 'X')) continue;
    std::vector<std::string> components;
    for (std::string next = name; components.size() < 3 && known.contains(next); ++next.back())
      components.push_back(next);
    // A formula reaches the components of vel as vel_x, so those need no entries of their own.
    const bool parted = name[name.size() - 2] == '_';
    const std::string stem = name.substr(0, name.size() - (parted ? 2 : 1));
    if ((components.size() < 2 && !parted && stem != "Velocity") || stem.empty() || known.contains(stem))
      continue;
    for (std::size_t k = 0; parted && components.size() > 1 && k < components.size(); ++k)
      fields.erase(components[k]);
    fields[stem] = components;
  }
  return fields;
}

Numbers with_upper_edges_first(int type, std::span<const double> nodes) {
  Numbers own(nodes.begin(), nodes.end());
  const std::ptrdiff_t sides = type == VTK_QUADRATIC_HEXAHEDRON || type == VTK_TRIQUADRATIC_HEXAHEDRON  ? 4
                               : type == VTK_QUADRATIC_WEDGE || type == VTK_BIQUADRATIC_QUADRATIC_WEDGE ? 3
                                                                                                        : 0;
  std::rotate(own.begin() + 3 * sides, own.begin() + 4 * sides, own.begin() + 5 * sides);
  return own;
}

Grid::Grid(const Numbers& coordinates, std::size_t width, int first) : first_(first) {
  if (width < 1 || width > 3 || coordinates.size() % width != 0)
    damaged("its coordinates do not make points");
  vtkNew<vtkPoints> places;
  places->SetDataTypeToDouble();
  for (std::size_t at = 0; at < coordinates.size(); at += width) {
    Point x{};
    std::copy_n(&coordinates[at], width, x.begin());
    places->InsertNextPoint(x.data());
  }
  data_->SetPoints(places);
  data_->Allocate();
}

void Grid::insert(int type, vtkIdList* ids) {
  data_->InsertNextCell(type, ids);
  if (!set_.parts.empty()) set_.part_of.push_back(static_cast<int>(set_.parts.size()) - 1);
}

void Grid::add_cell(int type, std::span<const double> nodes) {
  static const vtkNew<vtkIdList> ids;
  ids->Reset();
  for (const double node : nodes) ids->InsertNextId(point(node));
  insert(type, ids);
}

void Grid::add_polyhedron(const std::vector<Numbers>& faces) {
  vtkNew<vtkIdList> stream;
  stream->InsertNextId(std::ssize(faces));
  for (const Numbers& face : faces) {
    stream->InsertNextId(std::ssize(face));
    for (const double node : face) stream->InsertNextId(point(node));
  }
  insert(VTK_POLYHEDRON, stream);
}

void Grid::add_face(std::span<const double> nodes) {
  add_cell(nodes.size() == 1 ? VTK_VERTEX : nodes.size() == 2 ? VTK_LINE : VTK_POLYGON, nodes);
}

void Grid::add_lattice(const std::array<std::size_t, 3>& sizes) {
  if (static_cast<double>(sizes[0]) * static_cast<double>(sizes[1]) * static_cast<double>(sizes[2]) !=
      static_cast<double>(points()))
    damaged("a lattice has too few points, or too many");
  set_.structured = true;
  const std::array<std::size_t, 3> strides{1, sizes[0], sizes[0] * sizes[1]};
  Numbers corners{static_cast<double>(first_)};
  for (int k = 0; k < 3; ++k)
    for (std::size_t c = 0, count = corners.size(); sizes[k] > 1 && c < count; ++c)
      corners.push_back(corners[c] + static_cast<double>(strides[k]));
  for (std::size_t k = 2; k < corners.size(); k += 4) std::swap(corners[k], corners[k + 1]);
  const int type = corners.size() == 8 ? VTK_HEXAHEDRON : corners.size() == 4 ? VTK_QUAD : VTK_LINE;
  for (std::size_t node = 0; corners.size() > 1 && node < points(); ++node) {
    bool has_cell = true;
    for (int k = 0; k < 3; ++k)
      has_cell = has_cell && (sizes[k] == 1 || node / strides[k] % sizes[k] + 1 < sizes[k]);
    if (has_cell) add_cell(type, corners);
    for (double& corner : corners) ++corner;
  }
}

void Grid::add_faces_among(const std::vector<bool>& marked, std::size_t count) {
  std::map<std::set<double>, Numbers> faces;
  vtkNew<vtkIdList> ids;
  const auto is_marked = [&](vtkIdType node) { return marked.at(node); };
  for (vtkIdType c = 0; c < static_cast<vtkIdType>(count); ++c) {
    data_->GetCellPoints(c, ids);
    if (std::none_of(ids->begin(), ids->end(), is_marked)) continue;
    vtkCell* cell = data_->GetCell(c);
    const int dim = cell->GetCellDimension();
    for (int f = 0; f < (dim == 3   ? cell->GetNumberOfFaces()
                         : dim == 2 ? cell->GetNumberOfEdges()
                                    : 2);
         ++f) {
      vtkCell* face = dim == 3 ? cell->GetFace(f) : dim == 2 ? cell->GetEdge(f) : cell;
      const vtkIdType* first = face->GetPointIds()->GetPointer(dim == 1 ? f : 0);
      const vtkIdType* last = first + (dim == 3 ? face->GetNumberOfEdges() : dim);
      if (!std::all_of(first, last, is_marked)) continue;
      const auto [entry, fresh] = faces.try_emplace({first, last}, first, last);
      if (!fresh) faces.erase(entry);
    }
  }
  for (auto& [nodes, face] : faces) {
    for (double& node : face) node += first_;
    add_face(face);
  }
}

void Grid::clear_fields() {
  data_->GetPointData()->Initialize();
  data_->GetCellData()->Initialize();
}

void Grid::put_field(const std::string& name, bool on_cells, std::size_t width, const Numbers& values) {
  const std::size_t size = width * (on_cells ? cells() : points());
  if (size == 0 || values.size() > size || (!on_cells && values.size() < size))
    damaged(fmt::format("its field \"{}\" has too few values, or too many", name));
  vtkNew<vtkDoubleArray> array;
  array->SetName(name.c_str());
  array->SetNumberOfComponents(static_cast<int>(width));
  double* all = array->WritePointer(0, static_cast<vtkIdType>(size));
  std::fill(std::copy(values.begin(), values.end(), all), all + size, NAN);
  on_cells ? data_->GetCellData()->AddArray(array) : data_->GetPointData()->AddArray(array);
}

}  // namespace subcell
