#include "io/chart.hpp"

#include <algorithm>
#include <cmath>

#include "io/canvas.hpp"

namespace subcell {
namespace {

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
constexpr std::array<Colour, 7> palette{{{0, 0.45, 0.7},
                                         {0.84, 0.37, 0},
                                         {0, 0.62, 0.45},
                                         {0.8, 0.47, 0.65},
                                         {0.9, 0.62, 0},
                                         {0.34, 0.71, 0.91},
                                         {0, 0, 0}}};

void draw_panel(Canvas& canvas, const Frame& frame, const std::vector<double>& times, const Panel& panel) {
  std::vector<double> all;
  for (const Curve& curve : panel.curves) all.insert(all.end(), curve.values.begin(), curve.values.end());
  const Range range = padded(range_of(all));
  const Range span = range_of(times);
  canvas.axis(frame, Canvas::Side::bottom, span, true);
  canvas.axis(frame, Canvas::Side::left, range, true);
  canvas.text(panel.title, frame.left, frame.top - 44, 18, 0, Canvas::ink, frame.width);
  canvas.text("t", frame.left + frame.width / 2, frame.bottom() + 48, 18, 0.5);
  double legend = frame.left;
  for (const Curve& curve : panel.curves) {
    std::vector<std::array<double, 2>> points;
    for (std::size_t k = 0; k < times.size(); ++k)
      points.push_back({frame.left + frame.width * fraction(times[k], span),
                        frame.bottom() - frame.height * fraction(curve.values[k], range)});
    const Colour colour = palette[curve.colour % palette.size()];
    const bool dashed = curve.colour >= palette.size();
    canvas.line(points, colour, 2.2, dashed);
    if (panel.curves.size() == 1 && curve.name.empty()) continue;
    const double room = std::max(frame.width / static_cast<double>(panel.curves.size()) - 38, 20.0);
    canvas.line({{legend, frame.top - 17}, {legend + 20, frame.top - 17}}, colour, 2.2, dashed);
    legend += 38 + canvas.text(curve.name, legend + 25, frame.top - 17, 15, 0, Canvas::ink, room);
  }
  canvas.outline(frame);
}

}  // namespace

std::string draw_chart(const std::string& title, const std::vector<double>& times,
                       const std::vector<Panel>& panels) {
  constexpr int width = 620;
  constexpr int height = 410;
  constexpr int top = 56;
  const auto count = static_cast<int>(panels.size());
  Canvas canvas(width * std::min(count, 2) + 24, top + height * ((count + 1) / 2));
  canvas.text(title, 104, 32, 24, 0, Canvas::ink, width * std::min(count, 2) - 110);
  for (int k = 0; k < count; ++k) {
    const int row = k / 2;
    draw_panel(canvas, {104.0 + k % 2 * width, top + 64.0 + row * height, width - 124, height - 136}, times,
               panels[k]);
  }
  return canvas.png();
}

}  // namespace subcell
