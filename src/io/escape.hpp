#pragma once

#include <string>

namespace subcell {

/// Valid UTF-8 without control characters. Bytes that are not UTF-8 become the replacement character.
std::string printable(const std::string& text);

/// The value of an XML attribute, without its quotation marks.
std::string xml_escaped(const std::string& text);

/// One CSV field that a spreadsheet shows as text and does not run as a formula.
std::string csv_escaped(const std::string& text);

}  // namespace subcell
