#include "io/plot.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <stdexcept>
#include <utility>

#include "io/canvas.hpp"
#include "io/files.hpp"
#include "io/probe.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

using Side = Canvas::Side;
constexpr std::array<const char*, 3> axis_names{"x", "y", "z"};
constexpr double left_margin = 112;
constexpr double top_margin = 92;
constexpr double bottom_margin = 72;

/// The colour map viridis, by Stefan van der Walt and Nathaniel Smith (CC0), at s from 0 to 1.
std::uint32_t viridis(double s) {
  constexpr std::array<std::uint32_t, 17> stops{0x440154, 0x48186a, 0x472d7b, 0x424086, 0x3b528b, 0x33638d,
                                                0x2c728e, 0x26828e, 0x21918c, 0x1fa088, 0x28ae80, 0x3fbc73,
                                                0x5ec962, 0x84d44b, 0xaddc30, 0xd8e219, 0xfde725};
  const double position = std::clamp(s, 0.0, 1.0) * (stops.size() - 1);
  const std::size_t k = std::min(static_cast<std::size_t>(position), stops.size() - 2);
  const double weight = position - static_cast<double>(k);
  std::uint32_t colour = 0xff000000;
  for (const unsigned shift : {0, 8, 16}) {
    const double level = (1 - weight) * (stops[k] >> shift & 255U) + weight * (stops[k + 1] >> shift & 255U);
    colour |= static_cast<std::uint32_t>(std::lrint(level)) << shift;
  }
  return colour;
}

/// The range of the finite values. That of a constant is widened, so that round-off draws no pattern.
Range range_of(const std::vector<double>& values) {
  Range range{HUGE_VAL, -HUGE_VAL};
  for (const double value : values)
    if (std::isfinite(value)) range = {std::min(range.low, value), std::max(range.high, value)};
  const double size = std::max(std::abs(range.low), std::abs(range.high));
  if (range.low > range.high || size == 0) return {0, 1};
  if (range.high - range.low > 1e-9 * size) return range;
  return {range.low - size / 2, range.high + size / 2};
}

double fraction(double value, Range range) {
  return (value / 2 - range.low / 2) / (range.high / 2 - range.low / 2);
}

void label(Canvas& canvas, const Frame& frame, const PlotStyle& style, double room, const char* across) {
  canvas.text(style.title, frame.left, 32, 24, 0, Canvas::ink, room);
  canvas.text(style.subtitle, frame.left, 64, 16, 0, Canvas::grey, room);
  canvas.text(across, frame.left + frame.width / 2, frame.bottom() + 50, 18, 0.5);
  canvas.outline(frame);
}

std::string draw_line(const std::vector<Point>& x, const std::vector<double>& values, double time,
                      const PlotStyle& style) {
  constexpr Colour blue{0.13, 0.37, 0.66};
  constexpr Colour orange{0.9, 0.45, 0.1};
  std::vector<double> exact(style.exact ? x.size() : 0);
  if (style.exact) style.exact.evaluate(x, time, exact);
  std::vector<double> both = values;
  both.insert(both.end(), exact.begin(), exact.end());
  Range range = range_of(both);
  range = style.range.value_or(
      Range{std::lerp(range.low, range.high, -0.05), std::lerp(range.low, range.high, 1.05)});

  const Frame frame{left_margin, top_margin, 800, 460};
  Canvas canvas(static_cast<int>(frame.right()) + 48, static_cast<int>(frame.bottom() + bottom_margin));
  canvas.axis(frame, Side::bottom, {x.front()[0], x.back()[0]}, true);
  canvas.axis(frame, Side::left, range, true);
  const auto curve = [&](const std::vector<double>& y) {
    std::vector<std::array<double, 2>> points;
    for (std::size_t i = 0; i < y.size(); ++i)
      points.push_back({frame.left + frame.width * fraction(x[i][0], {x.front()[0], x.back()[0]}),
                        frame.bottom() - frame.height * std::clamp(fraction(y[i], range), 0.0, 1.0)});
    return points;
  };
  canvas.line(curve(values), blue, 2.5);
  canvas.line(curve(exact), orange, 1.5, true);
  const auto legend = [&](const std::string& name, double y, Colour colour, bool dashed) {
    canvas.line({{frame.right() - 130, y}, {frame.right() - 100, y}}, colour, dashed ? 1.5 : 2.5, dashed);
    canvas.text(name, frame.right() - 90, y, 16, 0, Canvas::ink, 130);
  };
  legend(style.name, style.exact ? 42 : 64, blue, false);
  if (style.exact) legend("exact", 64, orange, true);
  label(canvas, frame, style, frame.width - 150, "x");
  return canvas.png();
}

/// A frame with the domain's proportions, unless they are beyond 8 to 1.
Frame map_frame(const Mesh& mesh, const Slice& slice) {
  const auto [right, up] = slice.shown();
  const double aspect =
      std::clamp((mesh.upper[right] - mesh.lower[right]) / (mesh.upper[up] - mesh.lower[up]), 0.125, 8.0);
  const double height = std::min(680.0, 1000 / aspect);
  return {left_margin, top_margin, std::round(height * aspect), std::round(height)};
}

void draw_colour_bar(Canvas& canvas, const Frame& bar, Range range, const std::string& name) {
  std::vector<std::uint32_t> colours(static_cast<std::size_t>(bar.height));
  for (std::size_t j = 0; j < colours.size(); ++j)
    colours[j] = viridis(1 - (static_cast<double>(j) + 0.5) / bar.height);
  canvas.image(colours, 1, bar);
  canvas.outline(bar);
  canvas.axis(bar, Side::right, range);
  canvas.text(name, bar.left + bar.width / 2, bar.bottom() + 50, 18, 0.5, Canvas::ink, 180);
}

std::string draw_map(const Mesh& mesh, const Raster& raster, const Slice& slice, PlotStyle style) {
  const Range range = style.range.value_or(range_of(raster.values));
  std::vector<std::uint32_t> pixels;
  pixels.reserve(raster.values.size());
  for (int j = raster.height - 1; j >= 0; --j)
    for (int i = 0; i < raster.width; ++i) {
      const double value = raster.values[static_cast<std::size_t>(j) * raster.width + i];
      pixels.push_back(std::isfinite(value) ? viridis(fraction(value, range)) : 0);
    }

  const Frame frame = map_frame(mesh, slice);
  const Frame bar{frame.right() + 28, frame.top, 24, frame.height};
  const double width = std::max(bar.right() + 92, 640.0);
  Canvas canvas(static_cast<int>(width), static_cast<int>(frame.bottom() + bottom_margin));
  canvas.image(std::move(pixels), raster.width, frame);
  const auto [right, up] = slice.shown();
  canvas.axis(frame, Side::bottom, {mesh.lower[right], mesh.upper[right]});
  const double numbers = canvas.axis(frame, Side::left, {mesh.lower[up], mesh.upper[up]});
  canvas.text(axis_names[up], frame.left - numbers - 24, frame.top + frame.height / 2, 18, 1);
  if (mesh.dimension == 3)
    style.subtitle += fmt::format(", slice {} = {:.4g}", axis_names[slice.axis], slice.position);
  label(canvas, frame, style, width - frame.left - 16, axis_names[right]);
  draw_colour_bar(canvas, bar, range, style.name);
  return canvas.png();
}

/// Draws on rank 0 and writes the picture.
void publish(MPI_Comm comm, const std::string& path, const std::function<std::string()>& draw) {
  std::string bytes;
  collectively(comm, [&] {
    try {
      if (rank_of(comm) == 0) bytes = draw();
    } catch (const std::runtime_error& error) {
      throw InputError(fmt::format("cannot draw {}: {}", path, error.what()));
    }
  });
  write_text(comm, path, bytes);
}

}  // namespace

void write_plot(const std::string& path, const CellValues& u, double time, const PlotStyle& style) {
  const LogScope scope("WritePNG");
  const Mesh& mesh = *u.mesh;
  if (mesh.dimension == 1) {
    const Probes probes(mesh, line_points(mesh.lower, mesh.upper, 3201));
    const std::vector<double> values = probes.values(u);
    return publish(mesh.comm, path, [&] { return draw_line(probes.points(), values, time, style); });
  }
  const double middle = (mesh.lower[2] + mesh.upper[2]) / 2;
  const bool centred = std::abs(middle) < 1e-9 * (mesh.upper[2] - mesh.lower[2]);
  const Slice slice = style.slice.value_or(Slice{2, centred ? 0 : middle});
  const Frame frame = map_frame(mesh, slice);
  // Two samples a pixel each way smooth the edges.
  const Raster raster =
      rasterise(u, slice, 2 * static_cast<int>(frame.width), 2 * static_cast<int>(frame.height));
  publish(mesh.comm, path, [&] { return draw_map(mesh, raster, slice, style); });
}

}  // namespace subcell
