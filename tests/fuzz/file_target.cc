// Fuzzes the readers of point files, and the round trip of a text through CSV.
#include <cstdio>
#include <memory>
#include <stdexcept>

#include "base/text.h"
#include "client/formats/point_file.h"
#include "client/formats/table_writer.h"
#include "core/model/validate.h"
#include "tests/fuzz/targets.h"
#include "tests/support/or_throw.h"

namespace dunlin::internal {
namespace {

absl::StatusOr<PointFile> ReadBytes(std::string_view bytes, bool is_feed) {
  absl::StatusOr<PointReader> reader = PointReader::Open(
      ByteFile("f", std::string(bytes)), {.columns = {.is_feed = is_feed, .with_fields = true}});
  return reader.ok() ? reader->Read(SIZE_MAX) : reader.status();
}

void CheckRoundTrip(std::string_view text) {
  char* data = nullptr;
  size_t size = 0;
  std::FILE* const file = open_memstream(&data, &size);
  TableWriter out(file, TableFormat::kTypedCsv);
  out.SetHeader({"x", "y", "t"});
  out.Add(0.0);
  out.Add(0.0);
  out.Add(Field{.texts = {&text, 1}}, 0);
  OrThrow(out.EndRow());
  OrThrow(out.Flush());
  std::fclose(file);
  const std::unique_ptr<char, void (*)(void*)> owner(data, std::free);
  const PointFile read = OrThrow(ReadBytes({data, size}, false));
  if (read.fields.at(0).view().texts.size() != 1 || read.fields[0].view().texts[0] != text) {
    throw std::logic_error(Quoted(text) + " does not come back from CSV");
  }
}

bool RunFile(std::string_view input) {
  bool is_valid = false;
  for (const bool is_feed : {false, true}) {
    absl::StatusOr<PointFile> file = ReadBytes(input, is_feed);
    if (!file.ok()) continue;
    is_valid = true;
    file->spec.name = "c";
    std::vector<Field> fields;
    for (const FileField& field : file->fields) {
      fields.push_back(field.view());
      if (!fields.back().texts.empty()) CheckRoundTrip(fields.back().texts.front());
    }
    // The server must take whatever was read.
    OrThrow(ValidateSpec(file->spec));
    OrThrow(ValidateBatch(file->spec, {.ids = file->ids.view(),
                                       .coordinates = file->coordinates,
                                       .fields = fields,
                                       .observed_at_micros = file->times}));
  }
  return is_valid;
}

std::string NpyFile(const std::string& header, size_t data_bytes) {
  return std::string("\x93NUMPY\1\0", 8) + static_cast<char>(header.size()) + '\0' + header +
         std::string(data_bytes, '\0');
}

}  // namespace

FuzzTarget FileTarget() {
  return {
      RunFile,
      {"A title\r\nid;time;lon;lat;note\r\ncaf\xE9;13/04/2026 1:00 PM;1,5;2;\"'=a\r\nb\"\r\n",
       "id,timestamp,x,y,z,t2\n7,2026-04-26T08:30:00.5+02:00,1,2,3, '1.50\n8,1e9,1,2,3,NA\n",
       std::string("x\0,\0y\0\n\0001\0,\0002\0", 14),
       R"({"id": "a", "time": 5, "at": {"lon": 1, "lat": 2}, "tags": ["x", null, true]} {"id": 3})",
       R"({"features": [{"type": "Feature", "id": 1, "properties": {"id": "é", "time": "2026-01-01"},
               "geometry": {"type": "Point", "coordinates": [1, 2, 3]}}]})",
       NpyFile("{'descr': '<f8', 'fortran_order': True, 'shape': (2, 3), }", 48),
       NpyFile("{'descr': [('x', '>f2'), ('y', '<i4'), ('n', '<U2'), ('time', '<M8[ms]')], "
               "'fortran_order': False, 'shape': (2,), }",
               44)}};
}

}  // namespace dunlin::internal
