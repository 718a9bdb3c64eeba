#pragma once

#include <vtkCellType.h>
#include <vtkUnstructuredGrid.h>

#include <array>
#include <functional>
#include <span>

#include "mesh/vtk/module/readers.hpp"

// What the readers share that take a file's arrays from netCDF, HDF5 or XML, and not from one of VTK's.

namespace subcell {

/// An array of any type. Whole numbers are exact in it.
using Numbers = std::vector<double>;

/// Throws a BadFile that says how a file is damaged.
[[noreturn]] void damaged(const std::string& how);

/// A number of a file as a count or an index, which must be below `limit`.
std::size_t whole(double value, std::size_t limit = std::size_t{1} << 40);

/// Some of an array's entries, which it must have.
std::span<const double> slice(const Numbers& values, std::size_t first, std::size_t count);

/// The rows whose columns these are.
Numbers interleaved(const std::vector<Numbers>& columns);

/// Sets a file's times in ascending order, and returns the step of each. Of steps with the same time, as a
/// restart leaves them, the last counts. A file without steps has one time, whose step is 0.
std::vector<std::size_t> order_steps(const Numbers& times, FileContents& contents);

/// The fields that scalars of these names offer, each with its scalars. Names that differ only in a last x, y
/// and z make a vector too.
std::map<std::string, std::vector<std::string>> fields_of_scalars(const std::vector<std::string>& names);

/// The nodes of a solid in Exodus or CGNS, in VTK's order, but for the last seven of a hexahedron of 27.
Numbers with_upper_edges_first(int type, std::span<const double> nodes);

/// A data set that is filled cell by cell.
class Grid {
 public:
  /// Each point has `width` coordinates. The file numbers the points from `first`.
  Grid(const Numbers& coordinates, std::size_t width, int first = 0);

  std::size_t points() const { return data_->GetNumberOfPoints(); }
  std::size_t cells() const { return data_->GetNumberOfCells(); }
  DataSet& set() { return set_; }

  /// The cells that are added from now on belong to this part.
  void begin_part(const VtkPart& part) { set_.parts.push_back(part); }
  void add_cell(int type, std::span<const double> nodes);
  void add_polyhedron(const std::vector<Numbers>& faces);
  /// A face of a cell, by its vertices.
  void add_face(std::span<const double> nodes);
  /// The cells between points that are numbered along x first.
  void add_lattice(const std::array<std::size_t, 3>& sizes);
  /// The outer faces of the first `count` cells whose points, counted from 0, are all `marked`.
  void add_faces_among(const std::vector<bool>& marked, std::size_t count);

  void clear_fields();
  /// The cells after the first `values.size() / width` get no value.
  void put_field(const std::string& name, bool on_cells, std::size_t width, const Numbers& values);

 private:
  vtkIdType point(double node) const { return static_cast<vtkIdType>(whole(node - first_, points())); }
  void insert(int type, vtkIdList* ids);

  vtkSmartPointer<vtkUnstructuredGrid> data_ = vtkSmartPointer<vtkUnstructuredGrid>::New();
  DataSet set_{data_, {}};
  int first_;
};

}  // namespace subcell
