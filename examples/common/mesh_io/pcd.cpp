// The Point Cloud Library's format: a header of text, and then points as text, as binary records,
// or as one array for each field under LZF compression.

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "common/io/bytes.hpp"
#include "common/io/files.hpp"
#include "common/io/text.hpp"
#include "common/mesh_io/point_table.hpp"

namespace common {
namespace {

[[noreturn]] void refuse_damaged(const char* cause) {
  throw Error(fmt::format("{}; copy or export the file again", cause));
}

/// A control byte under 32 is followed by one more than that many literal bytes. Any other holds a
/// length in its top three bits and the top of a distance in the rest, for a copy of earlier
/// output.
std::string lzf_decompress(std::string_view input, std::size_t size) {
  std::string output;
  const auto next = [&]() -> std::size_t {
    if (input.empty()) refuse_damaged("the compressed data is cut short");
    const auto byte = static_cast<unsigned char>(input[0]);
    input.remove_prefix(1);
    return byte;
  };
  while (output.size() < size) {
    const std::size_t control = next();
    if (control < 32) {
      for (std::size_t k = 0; k <= control; ++k) output += static_cast<char>(next());
      continue;
    }
    const std::size_t length = 2 + (control >> 5U) + (control >> 5U == 7 ? next() : 0);
    const std::size_t distance = 1 + ((control & 31U) << 8U) + next();
    if (distance > output.size()) refuse_damaged("the compressed data is damaged");
    for (std::size_t k = 0; k < length; ++k) output += output[output.size() - distance];
  }
  return output;
}

class PcdParser {
 public:
  explicit PcdParser(std::string_view text) : reader_(text) {}

  MeshFile parse() && {
    const std::string form = read_header();
    for (Field& field : fields_) {
      field.offset = std::exchange(record_size_, record_size_ + field.size * field.count);
      if (field.is_packed())
        columns_.insert(columns_.end(), {PointColumn::red, PointColumn::green, PointColumn::blue});
      if (column_named(field.name) != PointColumn::other)
        columns_.push_back(column_named(field.name));
      if (!number_reader(field.kind, field.size))
        reader_.fail(fmt::format("the field {} has no known type", excerpt(field.name)));
    }
    if (!has_coordinates(columns_)) reader_.fail("the fields lack x, y or z");
    table_.width = columns_.size();
    if (form == "ascii") {
      read_text();
    } else if (form == "binary" || form == "binary_compressed") {
      read_binary(form != "binary");
    } else {
      reader_.fail(fmt::format("the form of data {} is unknown", excerpt(form)));
    }
    return cloud_from(table_, columns_);
  }

 private:
  struct Field {
    std::string name;
    char kind = 'f';
    std::size_t size = 4;
    std::size_t count = 1;
    std::size_t offset = 0;

    /// A colour, as the bytes 0xAARRGGBB of one number.
    bool is_packed() const { return (name == "rgb" || name == "rgba") && size == 4; }
  };

  std::size_t count_word(std::int64_t limit) {
    const std::int64_t value = reader_.integer(reader_.word("a count"));
    if (value < 0 || value > limit)
      reader_.fail(fmt::format("{} is outside the limit of {}", value, limit));
    return value;
  }

  std::string read_header() {
    std::size_t width = 0;
    std::size_t height = 1;
    std::optional<std::size_t> points;
    for (;;) {
      reader_.next_line();
      const std::string keyword(reader_.word("DATA"));
      const auto is = [&](const char* name) { return equal_ignoring_case(keyword, name); };
      if (is("DATA")) break;
      while ((is("FIELDS") || is("COLUMNS")) && reader_.has_word())
        fields_.push_back({std::string(reader_.word("a name"))});
      for (std::size_t k = 0; k < fields_.size() && (is("SIZE") || is("TYPE") || is("COUNT"));
           ++k) {
        if (is("SIZE")) fields_[k].size = count_word(8);
        if (is("TYPE")) fields_[k].kind = static_cast<char>(reader_.word("a type")[0] | 0x20);
        if (is("COUNT")) fields_[k].count = std::max<std::size_t>(count_word(1 << 16), 1);
      }
      if (is("WIDTH")) width = count_word(1 << 30);
      if (is("HEIGHT")) height = count_word(1 << 30);
      if (is("POINTS")) points = count_word(1 << 30);
    }
    count_ = points.value_or(width * height);
    if (count_ > 1U << 30U || fields_.size() > 1000)
      reader_.fail("there are too many points or fields");
    return std::string(reader_.word("the form of data"));
  }

  void add_color(std::uint32_t bits) {
    for (const unsigned shift : {16U, 8U, 0U})
      table_.values.push_back((bits >> shift & 255U) / 255.0);
  }

  void read_text() {
    for (std::size_t row = 0; row < count_; ++row) {
      reader_.next_line();
      for (const Field& field : fields_) {
        const std::string_view word = reader_.word("a value");
        const double value = spells_non_finite(word) ? NAN : reader_.number(word);
        for (std::size_t k = 1; k < field.count; ++k) reader_.word("a value");
        if (column_named(field.name) != PointColumn::other) table_.values.push_back(value);
        // Old files write the float with those bits, and new ones the whole number.
        if (field.is_packed())
          add_color(value >= 1 && value < 0x1p32 && value == std::floor(value)
                        ? static_cast<std::uint32_t>(value)
                    : std::abs(value) < 3e38
                        ? std::bit_cast<std::uint32_t>(static_cast<float>(value))
                        : 0);
      }
    }
    if (reader_.next_line()) reader_.fail("there are more points than the header says");
  }

  void read_binary(bool is_compressed) {
    std::string_view data = reader_.unread();
    std::string storage;
    if (is_compressed && count_ > 0) {
      if (data.size() < 8) refuse_damaged("the file is cut short");
      const auto size = from_bytes<std::uint32_t>(&data[4]);
      data = storage = lzf_decompress(data.substr(8, from_bytes<std::uint32_t>(data.data())), size);
      // The padding fields, which are named "_", are not compressed with the others.
      record_size_ = 0;
      std::erase_if(fields_, [](const Field& field) { return field.name == "_"; });
      for (Field& field : fields_)
        field.offset = std::exchange(record_size_, record_size_ + field.size * field.count);
    }
    if (data.size() / record_size_ < count_)
      refuse_damaged("the file is cut short: it has fewer points than its header says");
    std::erase_if(fields_, [](const Field& field) {
      return !field.is_packed() && column_named(field.name) == PointColumn::other;
    });
    for (std::size_t row = 0; row < count_; ++row) {
      for (const Field& field : fields_) {
        const char* at =
            &data[is_compressed ? field.offset * count_ + row * field.size * field.count
                                : row * record_size_ + field.offset];
        field.is_packed() ? add_color(from_bytes<std::uint32_t>(at))
                          : table_.values.push_back(
                                number_reader(field.kind, field.size)(at, std::endian::little));
      }
    }
  }

  TextReader reader_;
  std::vector<Field> fields_;
  std::size_t count_ = 0;
  std::size_t record_size_ = 0;
  std::vector<PointColumn> columns_;
  PointTable table_;
};

}  // namespace

MeshFile parse_pcd(std::string_view bytes) {
  std::string storage;
  return PcdParser(decode_text(bytes, storage)).parse();
}

}  // namespace common
