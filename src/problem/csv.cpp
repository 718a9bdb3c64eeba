// Reads tables as spreadsheets save them. The separator and the decimal mark are inferred from the rows.

#include <fmt/format.h>

#include <charconv>
#include <cmath>
#include <optional>
#include <regex>
#include <sstream>

#include "base/text.hpp"
#include "problem/time_series.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

using Cells = std::vector<std::string>;

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  std::string result;
  std::size_t done = 0;
  for (std::size_t at = 0; (at = text.find(from, done)) != std::string::npos; done = at + from.size())
    result.append(text, done, at - done).append(to);
  text = result.append(text, done);
}

/// A line's cells, without quotation marks or outer blanks. A blank `separator` matches any run of blanks.
Cells cells_of(const std::string& line, char separator) {
  Cells cells(1);
  bool quoted = false;
  for (const char c : line) {
    if (c == '"')
      quoted = !quoted;
    else if (quoted || (c != separator && !(separator == ' ' && c == '\t')))
      cells.back() += c;
    else if (separator != ' ' || !cells.back().empty())
      cells.emplace_back();
  }
  for (std::string& cell : cells) {
    cell.erase(cell.find_last_not_of(" \t") + 1);
    cell.erase(0, cell.find_first_not_of(" \t"));
  }
  return cells;
}

/// The number, if the cell is one with this decimal mark. The other mark, a blank or an apostrophe may group
/// thousands.
std::optional<double> number_in(const std::string& cell, char decimal) {
  std::string text = cell.substr(cell.starts_with('+') ? 1 : 0);
  const std::size_t first = text.starts_with('-') ? 1 : 0;
  const std::size_t end = std::min({text.find(decimal), text.find_first_of("eE"), text.size()});
  if (end > first + 4 && text[first] != '0' &&
      std::string_view(" '.,").find(text[end - 4]) != std::string_view::npos) {
    const char mark = text[end - 4];
    std::size_t at = end;
    for (; at > first + 4 && text[at - 4] == mark; at -= 4) text.erase(at - 4, 1);
    if (at - first > 3) return std::nullopt;
  }
  if (decimal == ',' && text.find('.') != std::string::npos) return std::nullopt;
  std::replace(text.begin(), text.end(), decimal, '.');
  double value = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || stop != text.data() + text.size() || !std::isfinite(value)) return std::nullopt;
  return value;
}

bool is_number(const std::string& cell) { return number_in(cell, '.') || number_in(cell, ','); }

bool has_digit_first(const std::string& cell) {
  const std::size_t at = cell.find_first_not_of("+-.,");
  return at != std::string::npos && cell[at] >= '0' && cell[at] <= '9';
}

/// Whether a cell is an error such as #N/A or #DIV/0!, in any language, and not a remark that begins with #.
bool is_spreadsheet_error(const std::string& cell) {
  static const std::regex error("#(N/[A-Z]|NV|[^ a-z]+[!?])");
  return cell.starts_with('#') && std::regex_match(cell, error);
}

class TableReader {
 public:
  TableReader(const std::string& text, const std::string& source, std::vector<std::string>& warnings)
      : source_(source), warnings_(warnings) {
    std::istringstream stream(text);
    for (std::string line; std::getline(stream, line);) lines_.push_back(line);
  }

  TimeSeries read() {
    read_rows();
    const char decimal = decimal_mark();
    TimeSeries series;
    for (const Row& row : rows_) {
      series.times.push_back(*number_in(row.cells[0], decimal));
      series.values.push_back(*number_in(row.cells[1], decimal));
    }
    check_order(series);
    series.finish();
    return series;
  }

 private:
  struct Row {
    std::size_t line;
    Cells cells;
  };

  [[noreturn]] void refuse(std::size_t line, const std::string& cause) const {
    throw InputError(fmt::format("{}, line {}: \"{}\" {}", source_, line + 1, excerpt(lines_[line]), cause));
  }

  /// The cells that are not empty, if they are two or more numbers. Remarks may follow them.
  static Cells numbers_of(const std::string& line, char separator) {
    Cells cells = cells_of(line, separator);
    std::erase(cells, "");
    while (cells.size() > 2 && !has_digit_first(cells.back())) cells.pop_back();
    return cells.size() > 1 && std::all_of(cells.begin(), cells.end(), is_number) ? cells : Cells();
  }

  /// The separator under which the most lines are rows of numbers.
  char separator() const {
    std::pair<std::ptrdiff_t, char> best{0, ','};
    for (const char own : {';', '\t', ',', '|', ' '}) {
      const auto count = std::count_if(lines_.begin(), lines_.end(), [&](const std::string& line) {
        return !numbers_of(line, own).empty();
      });
      if (count > best.first) best = {count, own};
    }
    if (best.first > 0) return best.second;
    for (std::size_t line = 0; line < lines_.size(); ++line)
      if (has_digit_first(cells_of(lines_[line], ';')[0]))
        refuse(line,
               "is not two numbers. Give a time and a value as plain numbers, without dates, clock times or "
               "units");
    throw InputError(source_ + ": it has no rows of numbers. Give two columns: a time, and a value");
  }

  /// Warns of a line of text beside the rows that looks like a damaged row.
  void doubt_text(std::size_t line, char mark) {
    const Cells cells = cells_of(lines_[line], mark);
    if (cells.size() == 2 && (is_number(cells[0]) || is_number(cells[1])))
      warnings_.push_back(fmt::format("{}, line {}: \"{}\" is not two numbers, and is left out", source_,
                                      line + 1, excerpt(lines_[line])));
  }

  void read_heading(std::size_t line, char mark) {
    doubt_text(line, mark);
    Cells cells = cells_of(lower_ascii(lines_[line]), mark);
    std::erase(cells, "");
    const auto is_time = [](const std::string& cell) {
      return cell.starts_with("time") || cell.starts_with("zeit");
    };
    time_second_ = cells.size() > 1 && is_time(cells[1]) && !is_time(cells[0]);
  }

  /// Reads the rows of numbers. Text may come before and after them, but not between.
  void read_rows() {
    const char mark = separator();
    std::vector<std::size_t> text;  // the lines of text since the last row
    std::vector<std::size_t> gaps;
    std::vector<std::size_t> errors;
    for (std::size_t line = 0; line < lines_.size(); ++line) {
      const Cells numbers = numbers_of(lines_[line], mark);
      const Cells all = cells_of(lines_[line], mark);
      Cells cells = all;
      std::erase(cells, "");
      if (!cells.empty() && is_spreadsheet_error(cells[0])) errors.push_back(line);
      if (cells.empty() || cells[0].starts_with('#')) continue;
      if (numbers.size() > 2)
        refuse(
            line,
            fmt::format(
                "has {} columns, so which is meant is not clear. Keep two{}", numbers.size(),
                mark == ',' ? "; if those commas are decimal ones, separate the columns by semicolons" : ""));
      if (numbers.size() == 2) {
        if (!text.empty() && !rows_.empty())
          refuse(text[0], "is not two numbers, and stands between rows that are. Keep one table in a file");
        if (!text.empty()) read_heading(text.back(), mark);
        text.clear();
        rows_.push_back({line, numbers});
      } else if (cells.size() == 1 && all.size() > 1 && is_number(cells[0]) && !rows_.empty()) {
        gaps.push_back(line);
      } else if (is_number(cells[0]) && (cells.size() > 1 || !rows_.empty())) {
        refuse(line, "is not two numbers. Give a time and a value as plain numbers, or delete the row");
      } else {
        text.push_back(line);
      }
    }
    if (!text.empty()) doubt_text(text[0], mark);
    if (time_second_)
      for (Row& row : rows_) std::swap(row.cells[0], row.cells[1]);
    if (!errors.empty())
      warnings_.push_back(fmt::format(
          "{}, line {}: \"{}\" has a spreadsheet's error for a number, and is left out ({} in all)", source_,
          errors[0] + 1, excerpt(lines_[errors[0]]), errors.size()));
    if (!gaps.empty())
      warnings_.push_back(fmt::format("{}, line {}: a row with an empty cell is left out ({} in all)",
                                      source_, gaps[0] + 1, gaps.size()));
  }

  /// Infers the decimal mark. Numbers such as 1,000 do not decide it.
  char decimal_mark() const {
    std::array<const Row*, 2> against{};  // the first row that rules out a point, and a comma
    const Row* open = nullptr;
    char mark = '.';
    for (const Row& row : rows_) {
      for (const std::string& cell : row.cells) {
        const std::array readings{number_in(cell, '.'), number_in(cell, ',')};
        for (const int k : {0, 1})
          if (!readings[k] && against[k] == nullptr) against[k] = &row;
        if (!readings[0] || !readings[1] || readings[0] == readings[1] || (open != nullptr && mark == ','))
          continue;
        open = &row;
        mark = cell.find(',') != std::string::npos ? ',' : '.';
      }
    }
    if (against[0] != nullptr && against[1] != nullptr)
      refuse(std::max(against[0]->line, against[1]->line),
             fmt::format("has another decimal mark than line {}. Use points or commas throughout",
                         std::min(against[0]->line, against[1]->line) + 1));
    if (against[0] != nullptr || against[1] != nullptr) return against[0] != nullptr ? ',' : '.';
    // A point is decimal unless semicolons separate the columns, as they do where decimal commas are usual.
    const bool semicolons = open != nullptr && lines_[open->line].find(';') != std::string::npos;
    if (mark == ',' && !semicolons)
      refuse(open->line,
             "has a comma that may mark decimals or thousands. Save the numbers without grouping, or with "
             "more decimals");
    if (semicolons)
      warnings_.push_back(fmt::format(
          "{}, line {}: the \"{}\" in \"{}\" is read as a decimal mark, although it may group thousands",
          source_, open->line + 1, mark, excerpt(lines_[open->line])));
    return mark;
  }

  /// Requires ascending times. A table that descends throughout is reversed.
  void check_order(TimeSeries& series) {
    std::vector<double>& times = series.times;
    if (std::is_sorted(times.rbegin(), times.rend()) && times.front() > times.back()) {
      std::reverse(times.begin(), times.end());
      std::reverse(series.values.begin(), series.values.end());
      std::reverse(rows_.begin(), rows_.end());
    }
    for (std::size_t k = 1; k < times.size(); ++k) {
      if (times[k] < times[k - 1])
        refuse(rows_[k].line, "has an earlier time than the row before it. Sort the rows");
      if (k > 1 && times[k] == times[k - 2])
        refuse(rows_[k].line, "is the third row with this time. Two make a jump; keep no more");
    }
  }

  const std::string& source_;
  std::vector<std::string>& warnings_;
  std::vector<std::string> lines_;
  std::vector<Row> rows_;
  bool time_second_ = false;
};

}  // namespace

TimeSeries parse_table(std::string bytes, const std::string& source, std::vector<std::string>& warnings) {
  if (bytes.starts_with("PK\x03\x04") || bytes.starts_with("\xd0\xcf\x11\xe0"))
    throw InputError(source + ": this is a workbook. Save its sheet as CSV");
  std::string text = decode_text(std::move(bytes), source);
  // In the usual code pages digits are ASCII, and this byte is the no-break space.
  if (!is_utf8(text)) replace_all(text, "\xa0", " ");
  replace_all(text, "\u2212", "-");
  replace_all(text, "\u202f", " ");
  replace_all(text, "\u2019", "'");
  return TableReader(text, source, warnings).read();
}

}  // namespace subcell
