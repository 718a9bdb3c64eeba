#include "base/text.hpp"

#include <fmt/format.h>
#include <iconv.h>

#include <array>
#include <cerrno>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <memory>
#include <optional>

#include "subcell/error.hpp"

namespace subcell {
namespace {

using namespace std::string_view_literals;

/// Nothing if the text is not valid in that encoding.
std::optional<std::string> convert(std::string text, const char* from, const char* to = "UTF-8") {
  iconv_t converter = iconv_open(to, from);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string result(4 * text.size(), '\0');
  char* in = text.data();
  char* out = result.data();
  std::size_t in_left = text.size();
  std::size_t out_left = result.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left > 0) return std::nullopt;
  result.resize(result.size() - out_left);
  return result;
}

/// UTF-16 and UTF-32 show in a byte-order mark, or in the zero bytes of the first characters.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xff\xfe")) return "UTF-16LE";
  if (bytes.starts_with("\xfe\xff")) return "UTF-16BE";
  std::string zeros;
  for (const char c : bytes.substr(0, 4)) zeros += c == '\0' ? '0' : 'x';
  if (zeros == "x000") return "UTF-32LE";
  if (zeros == "000x") return "UTF-32BE";
  if (zeros == "x0x0") return "UTF-16LE";
  return zeros == "0x0x" ? "UTF-16BE" : nullptr;
}

/// The first of these that matches is replaced. The last is the end-of-file mark of DOS.
constexpr std::array<std::pair<std::string_view, std::string_view>, 6> replacements{
    {{"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}, {"\xef\xbb\xbf", ""}, {"\xc2\xa0", " "}, {"\x1a", ""}}};

void make_plain(std::string& text) {
  std::size_t size = 0;
  for (std::size_t i = 0; i < text.size();) {
    std::pair<std::string_view, std::string_view> step{{&text[i], 1}, {&text[i], 1}};
    const bool ordinary = text[i] == '\n' || (text[i] >= ' ' && text[i] <= '~');
    for (std::size_t r = 0; !ordinary && r < replacements.size(); ++r) {
      if (!std::string_view(text).substr(i).starts_with(replacements[r].first)) continue;
      step = replacements[r];
      break;
    }
    if (!step.second.empty()) text[size++] = step.second[0];
    i += step.first.size();
  }
  text.resize(size);
  if (!text.empty() && text.back() != '\n') text += '\n';
}

}  // namespace

std::string read_file(const std::string& path) {
  const auto failure = [&] {
    return InputError(fmt::format("cannot read {}: {}", path, std::strerror(errno)));
  };
  const auto close = [](std::FILE* file) { std::fclose(file); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"), close);
  if (!file) throw failure();
  std::string bytes;
  std::array<char, 1 << 16> chunk{};
  while (const std::size_t count = std::fread(chunk.data(), 1, chunk.size(), file.get()))
    bytes.append(chunk.data(), count);
  if (std::ferror(file.get()) != 0) throw failure();
  return bytes;
}

std::string decode_text(std::string bytes, const std::string& name) {
  if (const char* encoding = wide_encoding(bytes)) {
    std::optional<std::string> text = convert(std::move(bytes), encoding);
    if (!text)
      throw InputError(
          fmt::format("{} begins as {} text, but is cut short or goes on as something else. "
                      "Save it again as UTF-8",
                      name, encoding));
    bytes = std::move(*text);
  }
  make_plain(bytes);
  return bytes;
}

bool is_utf8(std::string_view text) { return convert(std::string(text), "UTF-8", "UTF-16LE").has_value(); }

std::string from_windows_1252(std::string_view text) {
  std::string result;
  for (const char c : text) result += convert({c}, "CP1252").value_or("?");
  return result;
}

std::string excerpt(std::string_view text) {
  std::string result(text.substr(0, std::min<std::size_t>(text.find('\n'), 60)));
  const bool valid = is_utf8(result);
  for (char& c : result) {
    const auto byte = static_cast<unsigned char>(c);
    if (byte < ' ' || byte == 127 || (byte > 127 && !valid)) c = c == '\t' ? ' ' : '?';
  }
  return result;
}

std::string interval_text(double low, double high) {
  const double size = std::max(-low, high);
  const bool narrow = high - low < 1e-2 * size && high - low > 1e-12 * size;
  const int digits = narrow ? 4 + static_cast<int>(std::log10(size / (high - low))) : 6;
  return fmt::format("[{:.{}g}, {:.{}g}]", low + 0.0, digits, high + 0.0, digits);
}

std::string lower_ascii(std::string text) {
  for (char& c : text)
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  return text;
}

}  // namespace subcell
