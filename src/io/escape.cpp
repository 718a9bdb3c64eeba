#include "io/escape.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <string_view>

namespace subcell {

std::string printable(const std::string& text) {
  using nlohmann::json;
  auto valid =
      json::parse(json(text).dump(-1, ' ', false, json::error_handler_t::replace)).get<std::string>();
  std::replace_if(
      valid.begin(), valid.end(), [](unsigned char c) { return c < ' '; }, ' ');
  return valid;
}

std::string xml_escaped(const std::string& text) {
  std::string escaped;
  for (const char c : printable(text))
    escaped += std::string_view("<>&\"'").find(c) == std::string_view::npos
                   ? std::string(1, c)
                   : fmt::format("&#{};", static_cast<int>(c));
  return escaped;
}

std::string csv_escaped(const std::string& text) {
  std::string field = printable(text);
  if (field.find_first_of("=+-@") == field.find_first_not_of(' ')) field.insert(0, 1, '\'');
  if (field.find_first_of(",\";") == std::string::npos) return field;
  std::string quoted = "\"";
  for (const char c : field) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

}  // namespace subcell
