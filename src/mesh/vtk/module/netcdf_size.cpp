#include "mesh/vtk/module/netcdf_size.hpp"

#include <algorithm>
#include <array>
#include <fstream>
#include <vector>

namespace subcell {

std::uint64_t promised_size(const std::filesystem::path& path) {
  std::ifstream stream(path, std::ios::binary);
  const auto number = [&](int bytes) {
    std::uint64_t value = 0;
    for (int k = 0; k < bytes; ++k) value = value << 8 | static_cast<std::uint8_t>(stream.get());
    return stream ? value : 0;
  };
  if (number(3) != 0x434446) return 0;  // "CDF"
  const std::uint64_t version = number(1);
  const auto count = [&] { return number(version == 5 ? 8 : 4); };
  const auto skip_values = [&](std::uint64_t width) {
    stream.ignore(static_cast<std::streamsize>((count() * width + 3) / 4 * 4));
  };
  const auto for_each_named = [&](auto read) {
    number(4);
    for (std::uint64_t left = count(); left > 0 && stream; --left) {
      skip_values(1);
      read();
    }
  };
  const auto skip_attributes = [&] {
    constexpr std::array<std::uint64_t, 12> widths{0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8};
    for_each_named([&] { skip_values(widths[number(4) % widths.size()]); });
  };

  const std::uint64_t records = count();
  std::vector<std::uint64_t> lengths;  // that of the records is 0
  for_each_named([&] { lengths.push_back(count()); });
  skip_attributes();
  std::uint64_t fixed_end = 0;
  std::uint64_t first_record_end = 0;
  std::uint64_t record_size = 0;
  for_each_named([&] {
    bool in_records = false;
    for (std::uint64_t left = count(); left > 0 && stream; --left)
      if (const std::uint64_t id = count(); id < lengths.size() && lengths[id] == 0) in_records = true;
    skip_attributes();
    number(4);
    const std::uint64_t size = count();
    std::uint64_t& end = in_records ? first_record_end : fixed_end;
    end = std::max(end, number(version == 1 ? 4 : 8) + size);
    if (in_records) record_size += size;
  });
  const std::uint64_t end =
      std::max(fixed_end, records > 0 ? first_record_end + (records - 1) * record_size : 0);
  return end - std::min<std::uint64_t>(end, 3);  // the last padding may be left out
}

}  // namespace subcell
