#include "mesh/foam/stream.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/mman.h>
#include <unistd.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <climits>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "base/text.hpp"
#include "subcell/error.hpp"
#include "subcell/field.hpp"

namespace subcell {
namespace {

bool is_blank(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// Reads a number and returns its end, or null. One with few digits is a quotient of two exact doubles.
const char* scan_number(const char* at, const char* end, double& value) {
  constexpr std::array powers{1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                              1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
  if (at != end && *at == '+') ++at;
  const bool negative = at != end && *at == '-';
  const char* p = at + (negative ? 1 : 0);
  std::uint64_t digits = 0;
  const auto add_digits = [&] {
    const char* first = p;
    for (; p != end && is_digit(*p); ++p) digits = 10 * digits + (*p - '0');
    return p - first;
  };
  const std::ptrdiff_t whole = add_digits();
  const std::ptrdiff_t decimals = p != end && *p == '.' ? (++p, add_digits()) : 0;
  std::ptrdiff_t shift = decimals;
  if (end - p > 4 && p[0] == 'e' && p[1] == '-' && is_digit(p[2]) && is_digit(p[3]) && !is_digit(p[4])) {
    shift += 10 * (p[2] - '0') + (p[3] - '0');
    p += 4;
  }
  if (whole > 0 && whole + decimals < 20 && digits < 1ULL << 53U && shift < std::ssize(powers) &&
      (p == end || (*p != 'e' && *p != 'E'))) {
    value = (negative ? -1 : 1) * (static_cast<double>(digits) / powers[shift]);
    return p;
  }
  const auto [stop, error] = std::from_chars(at, end, value);
  if (error == std::errc::result_out_of_range && std::string_view(at, stop).find("e-") != std::string::npos)
    value = 0;
  else if (error != std::errc() || !std::isfinite(value))
    return nullptr;
  return stop;
}

template <class Stored, class Number>
bool convert_stored(const char* bytes, Number* values, std::size_t size) {
  bool valid = true;
  for (std::size_t i = 0; i < size; ++i) {
    Stored stored;
    std::memcpy(&stored, bytes + i * sizeof(Stored), sizeof(Stored));
    values[i] = static_cast<Number>(stored);
    if constexpr (std::is_integral_v<Number>)
      valid &= values[i] == stored;
    else
      valid &= std::isfinite(stored);
  }
  return valid;
}

}  // namespace

bool foam_file_exists(const std::filesystem::path& path) {
  std::error_code ignored;
  return is_regular_file(path, ignored) || std::filesystem::is_regular_file(path.string() + ".gz", ignored);
}

std::optional<double> foam_number(std::string_view text) {
  double value = 0;
  const char* end = text.data() + text.size();
  return !text.empty() && scan_number(text.data(), end, value) == end ? std::optional(value) : std::nullopt;
}

FoamStream::FoamStream(const std::filesystem::path& path, bool header_only) : path_(path) {
  std::error_code ignored;
  if (!foam_file_exists(path)) throw InputError(fmt::format("cannot read {}: no such file", path.string()));
  if (!is_regular_file(path, ignored)) path_ += ".gz";
  load(header_only);
  read_header();
}

void FoamStream::load(bool header_only) {
  const auto refuse = [&](const char* cause) {
    throw InputError(fmt::format("cannot read {}: {}", path_.string(), cause));
  };
  if (path_.extension() != ".gz") {
    const int file = open(path_.c_str(), O_RDONLY | O_CLOEXEC);
    if (file < 0) refuse(std::strerror(errno));
    const off_t size = lseek(file, 0, SEEK_END);
    void* map = size > 0 ? mmap(nullptr, size, PROT_READ, MAP_PRIVATE, file, 0) : MAP_FAILED;
    const int cause = errno;
    close(file);
    if (size == 0) return;
    if (map == MAP_FAILED) refuse(std::strerror(cause));
    bytes_ = {static_cast<const char*>(map), [map, size](const char*) { munmap(map, size); }};
    at_ = bytes_.get();
    end_ = at_ + size;
    return;
  }
  const std::unique_ptr<gzFile_s, int (*)(gzFile)> file(gzopen(path_.c_str(), "rb"), gzclose);
  if (!file) refuse(std::strerror(errno));
  const auto text = std::make_shared<std::string>();
  std::string piece(1U << 16U, '\0');
  for (int got = 0; (got = gzread(file.get(), piece.data(), piece.size())) > 0;) {
    text->append(piece, 0, got);
    if (header_only) break;
  }
  int error = Z_OK;
  gzerror(file.get(), &error);
  if (error != Z_OK && !header_only) refuse("its compressed data are damaged, or cut short");
  bytes_ = {text, text->data()};
  at_ = text->data();
  end_ = at_ + text->size();
}

void FoamStream::read_header() {
  if (std::string_view(at_, end_).starts_with("\xEF\xBB\xBF")) at_ += 3;
  if (peek() != 'F' || !std::string_view(at_, end_).starts_with("FoamFile")) return;
  word();
  expect('{');
  while (!accept('}')) {
    std::string& value = header_[std::string(word())];
    if (peek() == '{')
      skip_brackets();
    else
      while (!accept(';')) value = peek() == '"' ? quoted() : std::string(word(true));
  }
  const std::string arch = header("arch");
  if (header("class") == "decomposedBlockData")
    fail(
        "collated files are not supported. Run reconstructPar, or foamFormatConvert -fileHandler uncollated");
  binary_ = header("format") == "binary";
  if (binary_ && (arch.find("MSB") != std::string::npos || arch.find("=128") != std::string::npos))
    fail(fmt::format("binary files for \"{}\" are not supported. Write the case as text", excerpt(arch)));
  if (arch.find("label=64") != std::string::npos) label_size_ = 8;
  if (arch.find("scalar=32") != std::string::npos) scalar_size_ = 4;
}

std::string FoamStream::header(const std::string& key) const {
  const auto found = header_.find(key);
  return found == header_.end() ? "" : found->second;
}

std::string FoamStream::place() const {
  return binary_ ? path_.string()
                 : fmt::format("{}, line {}", path_.string(), 1 + std::count(bytes_.get(), at_, '\n'));
}

void FoamStream::fail(const std::string& cause) const { throw InputError(place() + ": " + cause); }

void FoamStream::unexpected(const std::string& wanted) {
  peek();
  if (at_ == end_) fail(fmt::format("the file is cut short: expected {}", wanted));
  const char* stop = std::find_if(at_, at_ + std::min<std::ptrdiff_t>(end_ - at_, 20), is_blank);
  fail(fmt::format("the file is damaged: expected {}, but found \"{}\"", wanted, excerpt({at_, stop})));
}

void FoamStream::skip_comments() {
  while (end_ - at_ > 1 && at_[0] == '/' && (at_[1] == '/' || at_[1] == '*')) {
    const std::string_view rest(at_ + 2, end_);
    const std::string_view closing = at_[1] == '/' ? "\n" : "*/";
    const std::size_t stop = rest.find(closing);
    at_ = stop == std::string::npos ? end_ : rest.data() + stop + closing.size();
    at_ = std::find_if_not(at_, end_, is_blank);
  }
}

char FoamStream::peek() {
  while (at_ != end_ && is_blank(*at_)) ++at_;
  if (at_ != end_ && *at_ == '/') skip_comments();
  if (at_ != end_ && *at_ == '\0') fail("the file is damaged: it has a zero byte among its text");
  return at_ == end_ ? '\0' : *at_;
}

bool FoamStream::accept(char c) {
  if (peek() != c) return false;
  ++at_;
  return true;
}

void FoamStream::expect(char c) {
  if (!accept(c)) unexpected(fmt::format("\"{}\"", c));
}

std::string_view FoamStream::word(bool key) {
  peek();
  const char* first = at_;
  if (std::string_view(at_, end_).starts_with("${")) {
    ++at_;
    skip_brackets();
    return {first, at_};
  }
  for (int depth = 0; at_ != end_ && !is_blank(*at_) && std::strchr("\";{}[]", *at_) == nullptr; ++at_) {
    if (*at_ == '/' && end_ - at_ > 1 && (at_[1] == '/' || at_[1] == '*')) break;
    if (*at_ == '(' && (!key || at_ == first)) break;
    depth += *at_ == '(' ? 1 : *at_ == ')' ? -1 : 0;
    if (depth < 0) break;
  }
  if (at_ == first) unexpected("a word");
  return {first, at_};
}

std::string FoamStream::quoted() {
  expect('"');
  std::string text;
  for (; at_ != end_ && *at_ != '"'; ++at_) {
    if (*at_ == '\\' && end_ - at_ > 1 && at_[1] == '"') ++at_;
    text += *at_;
  }
  expect('"');
  return text;
}

bool FoamStream::skip_code() {
  if (peek() != '#' || !std::string_view(at_, end_).starts_with("#{")) return false;
  const std::size_t stop = std::string_view(at_, end_).find("#}");
  if (stop == std::string::npos) fail("the file is cut short: its \"#{\" is never closed");
  at_ += stop + 2;
  return true;
}

void FoamStream::skip_brackets() {
  std::ptrdiff_t depth = 0;
  do {
    const char c = peek();
    if (c == '\0') unexpected("a closing bracket");
    depth += c == '{' || c == '(' ? 1 : c == '}' || c == ')' ? -1 : 0;
    if (c == '"')
      quoted();
    else if (!skip_code())
      ++at_;
  } while (depth > 0);
}

void FoamStream::skip_line() { at_ = std::find(at_, end_, '\n'); }

inline void FoamStream::read(int& value) {
  if (at_ != end_ && is_blank(*at_)) ++at_;
  const bool negative = (at_ == end_ || !is_digit(*at_)) && accept('-');
  const char* p = at_;
  std::uint64_t sum = 0;
  for (; p != end_ && is_digit(*p); ++p) sum = 10 * sum + (*p - '0');
  if (p == at_ || p - at_ > 10 || sum > INT_MAX) unexpected("a whole number below 2^31");
  at_ = p;
  value = static_cast<int>(sum) * (negative ? -1 : 1);
}

inline void FoamStream::read(double& value) {
  peek();
  const char* stop = scan_number(at_, end_, value);
  if (stop == nullptr) unexpected("a finite number");
  at_ = stop;
}

std::size_t FoamStream::count() {
  int size = 0;
  if (peek() == '-') unexpected("the length of a list");
  read(size);
  return size;
}

template <class Number>
void FoamStream::read_item(Number* item, int width) {
  if (width == 1) return read(*item);
  expect('(');
  for (int k = 0; k < width; ++k) read(item[k]);
  expect(')');
}

template <class Number>
void FoamStream::read_binary(Number* values, std::size_t size) {
  constexpr bool labels = std::is_integral_v<Number>;
  const std::size_t each = labels ? label_size_ : scalar_size_;
  if (!(each == 4 ? convert_stored<std::conditional_t<labels, std::int32_t, float>>(at_, values, size)
                  : convert_stored<std::conditional_t<labels, std::int64_t, double>>(at_, values, size)))
    fail(labels ? "the file is damaged: a label is out of range" : "one of its numbers is not finite");
  at_ += each * size;
}

template <class T>
std::size_t FoamStream::list(std::vector<T>& values, int width) {
  using Number = std::conditional_t<std::is_integral_v<T>, int, double>;
  const auto room_for = [&](std::size_t items) {
    values.resize(items * width * sizeof(Number) / sizeof(T));
    return reinterpret_cast<Number*>(values.data());
  };
  values.clear();
  std::size_t size = 0;
  if (accept('(')) {
    for (; !accept(')'); ++size) read_item(room_for(size + 1) + size * width, width);
    return size;
  }
  size = count();
  if (accept('{')) {
    read_item(room_for(1), width);
    expect('}');
    return size;
  }
  if (size == 0 && binary_ && peek() != '(') return 0;
  expect('(');
  const std::size_t least = !binary_ ? 1 : std::is_integral_v<T> ? label_size_ : scalar_size_;
  if (size * width * least > static_cast<std::size_t>(end_ - at_))
    fail(fmt::format("the file is cut short: it cannot hold a list of {} items", size));
  Number* numbers = room_for(size);
  if (binary_)
    read_binary(numbers, size * width);
  else
    for (std::size_t i = 0; i < size; ++i) read_item(numbers + i * width, width);
  expect(')');
  return size;
}

template std::size_t FoamStream::list(std::vector<int>&, int);
template std::size_t FoamStream::list(std::vector<double>&, int);
template std::size_t FoamStream::list(std::vector<Point>&, int);

void FoamStream::loops(std::vector<int>& starts, std::vector<int>& corners) {
  if (header("class") == "faceCompactList") {
    const std::size_t offsets = list(starts);
    if (offsets == 0) starts = {0};
    const std::size_t total = list(corners);
    if (offsets > starts.size() || total != corners.size() || starts[0] != 0 ||
        starts.back() != std::ssize(corners) || !std::is_sorted(starts.begin(), starts.end()))
      fail("the file is damaged: the offsets of its faces do not match their points");
    return;
  }
  const std::optional<std::size_t> size = peek() == '(' ? std::nullopt : std::optional(count());
  expect('(');
  const std::size_t likely = std::min<std::size_t>(size.value_or(0), (end_ - at_) / 8);
  starts.reserve(likely + 1);
  corners.reserve(6 * likely);  // Pages that stay unused cost nothing.
  starts = {0};
  for (std::vector<int> loop; !accept(')'); starts.push_back(static_cast<int>(corners.size()))) {
    if (list(loop) != loop.size()) fail("the file is damaged: a face repeats one point");
    if (corners.size() + loop.size() > INT_MAX) fail("the mesh is too large. Decompose the case");
    for (const int point : loop) corners.push_back(point);
  }
  if (size && *size + 1 != starts.size())
    fail(fmt::format("the file is damaged: it has {} faces, and not {}", starts.size() - 1, *size));
}

}  // namespace subcell
