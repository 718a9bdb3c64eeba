#include "app/outputs.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>
#include <fstream>

#include "base/options.hpp"
#include "base/petsc.hpp"
#include "io/escape.hpp"
#include "io/files.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

Slice parse_slice(const std::string& text) {
  const std::size_t axis = std::string_view("xyz").find(text[0]);
  char* end = nullptr;
  const double position = text.size() > 2 && text[1] == '=' ? std::strtod(&text[2], &end) : NAN;
  if (axis == std::string_view::npos || !std::isfinite(position) || *end != '\0')
    throw InputError(fmt::format("-plot_slice {}: expected a plane such as z=0.5", text));
  return {static_cast<int>(axis), position};
}

std::vector<Point> as_points(const std::string& option, const std::vector<double>& numbers, int dimension) {
  if (numbers.size() % dimension != 0)
    throw InputError(fmt::format("{}: expected {} coordinates for each point, but found {} numbers", option,
                                 dimension, numbers.size()));
  std::vector<Point> points(numbers.size() / dimension);
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    if (!std::isfinite(numbers[i])) throw InputError(option + ": the coordinates must be finite");
    points[i / dimension][i % dimension] = numbers[i];
  }
  return points;
}

}  // namespace

Outputs::Outputs(MPI_Comm comm, Writes& writes) : comm_(comm), writes_(writes) {
  const OptionGroup options(comm, "Output");
  output_ = options.text("-output",
                         "the solution for ParaView: the last state (.vtu), or a series (.pvd); or for the "
                         "flow solver (.foam, .ucn)");
  if (output_) check_writable(comm, "-output", *output_, {".vtu", ".pvd", ".foam", ".ucn"});
  vtu_style_.cells = options.choice<VtuCells>(
      "-output_cells", "exact polynomials, or subcells for other readers", VtuCells::bezier,
      {{"bezier", VtuCells::bezier}, {"linear", VtuCells::linear}});
  frames_ = FrameTimes(comm, options);
  plot_style_.name = vtu_style_.name =
      options.text("-field_name", "the solution's name in files", "u").value_or("u");
  if (output_ && output_->ends_with(".pvd")) series_.emplace(*output_, vtu_style_);
  if (series_) frames_.keep_series();
  if (output_ && (output_->ends_with(".foam") || output_->ends_with(".ucn")))
    case_style_ = {vtu_style_.name,
                   options.flag("-output_overwrite", "replace a field that Subcell did not write", false)};
  mesh_output_ = options.text("-adapt_output", "the adapted mesh, with its groups (.msh)");
  if (mesh_output_) check_writable(comm, "-adapt_output", *mesh_output_, {".msh"});
  read_plot(options);
  read_probes(options);
  if (has_frames() && output_ && !series_ && !case_style_ && !table_)
    throw InputError(
        fmt::format("{} needs a series: name the -output .pvd, not {}", frames_.given(), *output_));
}

void Outputs::read_plot(const OptionGroup& options) {
  plot_ = options.text("-plot", "a picture of the last state (.png)");
  if (plot_) check_writable(comm_, "-plot", *plot_, {".png"});
  plot_style_.title = options.text("-plot_title", "its title").value_or("");
  plot_style_.mesh = options.flag("-plot_mesh", "draw the cells in it", false);
  const std::vector<double> range = options.reals("-plot_range", "its range of values, as low,high");
  if (!range.empty()) {
    if (range.size() != 2 || !(range[0] < range[1]) || !std::isfinite(range[1] - range[0]))
      throw InputError("-plot_range: expected two finite numbers low,high with low below high");
    plot_style_.range = Range{range[0], range[1]};
  }
  plot_style_.scale = options.choice<PlotScale>("-plot_scale", "its scale of values", PlotScale::linear,
                                                {{"linear", PlotScale::linear}, {"log", PlotScale::log}});
  if (plot_style_.scale == PlotScale::log && !range.empty() && !(range[0] > 0))
    throw InputError("-plot_range: with -plot_scale log, both ends must be positive");
  if (const auto slice =
          options.text("-plot_slice", "its plane in 3D, as y=0.25; by default halfway along z"))
    plot_style_.slice = parse_slice(*slice);
}

void Outputs::read_probes(const OptionGroup& options) {
  points_ = options.reals("-probe_points", "report the solution at these points, as x,y,x,y,...");
  line_ = options.reals("-probe_line", "sample it between two points, as x,y,x,y");
  samples_ =
      static_cast<int>(options.integer("-probe_samples", "the line's number of samples", 201, 2, 1000000));
  table_ = options.text("-probe_output", "a table of the points and the line, at each frame (.csv)");
  if (table_) check_writable(comm_, "-probe_output", *table_, {".csv"});
  if (table_ && points_.empty() && line_.empty())
    throw InputError("-probe_output needs -probe_points or -probe_line");
  if (!table_ && !line_.empty()) throw InputError("-probe_line needs a file: add -probe_output NAME.csv");
}

void Outputs::set_up(const Domain& domain, const Problem& problem) {
  const bool steady = problem.steady;
  for (const Species& species : problem.species) names_.push_back(species.name);
  if (!names_.empty() && is_given("-field_name"))
    throw InputError("-field_name: with -species, files have their names");
  if (names_.empty()) names_ = {vtu_style_.name};
  const MeshInfo& mesh = domain.mesh();
  dimension_ = mesh.dimension;
  axes_ = mesh.axes;
  source_ = mesh.source;
  if (steady && has_frames())
    throw InputError(fmt::format("{}: a steady solve has no times", frames_.given()));
  if (const std::optional<Slice>& slice = plot_style_.slice) {
    if (dimension_ != 3)
      throw InputError(fmt::format("-plot_slice is for 3D, but the mesh is {}D", dimension_));
    const double low = mesh.lower[slice->axis];
    const double high = mesh.upper[slice->axis];
    if (slice->position < low - 1e-9 * (high - low) || slice->position > high + 1e-9 * (high - low))
      throw InputError(fmt::format("-plot_slice misses the mesh, where {} runs from {:g} to {:g}",
                                   "xyz"[slice->axis], low, high));
  }
  if (!points_.empty() || !line_.empty()) find_probes(domain);
}

void Outputs::find_probes(const Domain& domain) {
  std::vector<Point> points = as_points("-probe_points", points_, dimension_);
  const std::size_t single = points.size();
  if (!line_.empty()) {
    const std::vector<Point> ends = as_points("-probe_line", line_, dimension_);
    if (ends.size() != 2)
      throw InputError(fmt::format("-probe_line: expected two points, but found {}", ends.size()));
    for (const Point& point : line_points(ends[0], ends[1], samples_)) points.push_back(point);
  }
  probes_.emplace(domain, points);
  bool line_hits = line_.empty();
  for (std::size_t i = 0; i < points.size(); ++i) {
    if (i < single && !probes_->inside(i))
      throw InputError(fmt::format("-probe_points: ({}) is outside the mesh",
                                   fmt::join(points[i].begin(), points[i].begin() + dimension_, ", ")));
    line_hits = line_hits || (i >= single && probes_->inside(i));
  }
  if (!line_hits) throw InputError("-probe_line misses the mesh");
}

std::string Outputs::table_header() const {
  std::string header = "t";
  for (int k = 0; k < dimension_; ++k) header += {',', axes_[k]};
  for (const std::string& name : names_) header += ',' + csv_escaped(name);
  return header;
}

void Outputs::check(const Solver& solver) const {
  if (mesh_output_ && solver.method().remesher.empty())
    throw InputError("-adapt_output needs -adapt_tolerance or -adapt_unknowns");
  if (std::error_code absent; mesh_output_ && std::filesystem::equivalent(*mesh_output_, source_, absent))
    throw InputError(
        fmt::format("-adapt_output {} would replace the mesh that this run reads", *mesh_output_));
  if (case_style_) check_case(*output_, solver, *case_style_, has_frames());
  frames_.check(comm_, solver.problem().end_time);
}

void Outputs::resume(const Solver& solver) {
  if (series_) series_->resume(solver);
  if (!table_ || rank_of(comm_) != 0) return;
  std::ifstream old(*table_);
  std::string line;
  // The name of u may have changed.
  const std::string header = table_header();
  if (!std::getline(old, line) || !line.starts_with(header.substr(0, 2 + 2 * dimension_))) return;
  while (std::getline(old, line))
    if (const double t = std::strtod(line.c_str(), nullptr); t <= solver.time()) rows_.emplace_back(t, line);
}

/// The values of each species at the probes.
std::vector<std::vector<double>> Outputs::sample(const Solver& solver) const {
  std::vector<std::vector<double>> all;
  for_each_species(solver, [&](const Solver& one, const std::string&) {
    all.push_back(probes_ ? probes_->values(one) : std::vector<double>());
  });
  return all;
}

void Outputs::record(const Solver& solver) {
  const double time = solver.time();
  // A series ends before its first lost frame, so that it lists none that is missing.
  if (series_ && !writes_.failed(*output_)) writes_.attempt(*output_, [&] { series_->add(solver); });
  if (case_style_ && has_frames())
    writes_.attempt(*output_, [&] { write_case(*output_, solver, *case_style_); });
  if (!table_) return;
  const std::vector<std::vector<double>> all = sample(solver);
  if (rank_of(comm_) != 0) return;
  while (!rows_.empty() && rows_.back().first == time) rows_.pop_back();
  for (std::size_t i = 0; i < probes_->points().size(); ++i) {
    const Point& x = probes_->points()[i];
    std::string row = fmt::format("{},{}", time, fmt::join(x.begin(), x.begin() + dimension_, ","));
    for (const std::vector<double>& values : all)
      row += probes_->inside(i) ? fmt::format(",{}", values[i]) : ",";
    rows_.emplace_back(time, row);
  }
}

void Outputs::flush(const Solver& solver) {
  if (series_) {
    const bool lost_frame = writes_.failed(*output_);
    writes_.attempt(*output_, [&] {
      series_->finish(solver);
      if (lost_frame) throw InputError(*output_ + " lacks frames");
    });
  }
  if (!table_) return;
  std::string text = table_header() + '\n';
  for (const auto& row : rows_) text += row.second + '\n';
  writes_.attempt(*table_, [&] { write_text(comm_, *table_, text); });
}

void Outputs::finish(const Solver& solver, const std::string& title, const std::string& subtitle) {
  record(solver);
  flush(solver);
  if (output_ && !series_ && !(case_style_ && has_frames()))
    writes_.attempt(*output_, [&] { write(*output_, solver); });
  if (output_ && !case_style_ && solver.domain().degree() == 0 && !solver.domain().mesh().groups.empty()) {
    const std::string faces = std::filesystem::path(*output_).replace_extension().concat("_boundary.vtu");
    writes_.attempt(faces, [&] { write_boundary_vtu(faces, solver, vtu_style_); });
  }
  if (mesh_output_) writes_.attempt(*mesh_output_, [&] { solver.write(*mesh_output_); });
  if (plot_) writes_.attempt(*plot_, [&] { plot(*plot_, solver, title, subtitle); });
}

void Outputs::write(const std::string& path, const Solver& solver) const {
  if (path.ends_with(".vtu")) return write_vtu(path, solver, vtu_style_);
  if (path.ends_with(".msh")) return solver.write(path);
  write_case(path, solver, case_style_.value_or(CaseStyle{vtu_style_.name}));
}

void Outputs::plot(const std::string& path, const Solver& solver, const std::string& title,
                   const std::string& subtitle) const {
  PlotStyle style = plot_style_;
  style.title = this->title(title);
  style.subtitle = subtitle;
  style.exact = solver.problem().exact;
  write_plot(path, solver, style);
}

std::vector<Point> Outputs::points() const { return as_points("-probe_points", points_, dimension_); }

ProbeValues Outputs::point_values(const Solver& solver) const {
  ProbeValues all;
  for (const std::vector<double>& values : sample(solver)) {
    auto& pairs = all.emplace_back();
    for (std::size_t i = 0; i < std::min(points_.size() / dimension_, values.size()); ++i)
      pairs.emplace_back(probes_->points()[i], values[i]);
  }
  return all;
}

}  // namespace subcell
