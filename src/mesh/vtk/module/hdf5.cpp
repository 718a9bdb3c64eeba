#include "mesh/vtk/module/hdf5.hpp"

#include <fmt/format.h>
#include <hdf5.h>

#include <numeric>

namespace subcell {
namespace {

/// One of HDF5's objects, or a negative number for one that could not be opened.
class Owned {
 public:
  explicit Owned(hid_t id) : id_(id) {}
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() { H5Idec_ref(id_); }
  operator hid_t() const { return id_; }

 private:
  hid_t id_;
};

}  // namespace

HdfFile::HdfFile(const std::filesystem::path& path, std::string subject) : subject_(std::move(subject)) {
  if (!std::filesystem::is_regular_file(path)) throw BadFile(subject_ + " is missing");
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  const Owned access(H5Pcreate(H5P_FILE_ACCESS));
#if H5_VERSION_GE(1, 12, 1) || (H5_VERS_MINOR == 10 && H5_VERS_RELEASE >= 7)
  H5Pset_file_locking(access, false, true);
#endif
  file_ = H5Fopen(path.c_str(), H5F_ACC_RDONLY, access);
  if (file_ < 0) throw BadFile(subject_ + " is damaged, or cut short, or not an HDF5 file. Export it again");
}

HdfFile::~HdfFile() { H5Fclose(file_); }

bool HdfFile::has(const std::string& object) const {
  return Owned(H5Oopen(file_, object.c_str(), H5P_DEFAULT)) >= 0;
}

std::vector<std::string> HdfFile::members(const std::string& group) const {
  std::vector<std::string> names;
  const auto take = [](hid_t, const char* name, const H5L_info_t*, void* all) -> herr_t {
    static_cast<std::vector<std::string>*>(all)->emplace_back(name);
    return 0;
  };
  H5Literate_by_name(file_, group.c_str(), H5_INDEX_NAME, H5_ITER_INC, nullptr, take, &names, H5P_DEFAULT);
  return names;
}

Array HdfFile::read(const std::string& name, std::size_t first, std::optional<std::size_t> count) const {
  const auto require = [&](bool holds, const char* fault) {
    if (!holds)
      throw BadFile(fmt::format("{} is damaged, or cut short: its array {} {}. Export it again", subject_,
                                printable(name), fault));
  };
  const Owned data(H5Dopen2(file_, name.c_str(), H5P_DEFAULT));
  const Owned space(H5Dget_space(data));
  std::array<hsize_t, H5S_MAX_RANK> sizes{1};
  const int rank = H5Sget_simple_extent_dims(space, sizes.data(), nullptr);
  require(rank >= 0, "is not there");
  require(first + count.value_or(0) <= sizes[0], "is too short");
  sizes[0] = count.value_or(sizes[0] - first);
  const std::array<hsize_t, H5S_MAX_RANK> starts{first};
  if (rank > 0) H5Sselect_hyperslab(space, H5S_SELECT_SET, starts.data(), nullptr, sizes.data(), nullptr);
  Array array{
      {}, {sizes.begin(), sizes.begin() + rank}, H5Tget_class(Owned(H5Dget_type(data))) == H5T_INTEGER};
  array.values.resize(whole(std::accumulate(sizes.begin(), sizes.begin() + rank, 1.0, std::multiplies())));
  const Owned memory(H5Screate_simple(rank, sizes.data(), nullptr));
  require(array.values.empty() ||
              H5Dread(data, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, array.values.data()) >= 0,
          "cannot be read");
  return array;
}

Numbers HdfFile::numbers(const std::string& object, const char* attribute) const {
  const Owned own(H5Aopen_by_name(file_, object.c_str(), attribute, H5P_DEFAULT, H5P_DEFAULT));
  Numbers values(std::max<hssize_t>(H5Sget_simple_extent_npoints(Owned(H5Aget_space(own))), 0));
  return H5Aread(own, H5T_NATIVE_DOUBLE, values.data()) < 0 ? Numbers() : values;
}

std::string HdfFile::text(const std::string& object, const char* attribute) const {
  const Owned own(H5Aopen_by_name(file_, object.c_str(), attribute, H5P_DEFAULT, H5P_DEFAULT));
  const Owned type(H5Aget_type(own));
  if (H5Tget_class(type) != H5T_STRING || H5Sget_simple_extent_npoints(Owned(H5Aget_space(own))) != 1)
    return "";
  std::string letters(H5Tget_size(type), '\0');
  if (H5Tis_variable_str(type) <= 0) {
    H5Aread(own, type, letters.data());
  } else if (char* held = nullptr; H5Aread(own, type, &held) >= 0 && held != nullptr) {
    letters = held;
    H5free_memory(held);
  }
  return trimmed(letters);
}

}  // namespace subcell
