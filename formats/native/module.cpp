// The Python module pdcs_formats._scanner.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "mps.h"

namespace nb = nanobind;
using namespace pdcs_scanner;

namespace {

Word view(const nb::bytes& bytes) { return Word(bytes.c_str(), bytes.size()); }

// Hands the vector's memory to NumPy, and leaves it empty.
template <class T>
nb::ndarray<nb::numpy, T, nb::ndim<1>> take(std::vector<T>& vector) {
    auto* owned = new std::vector<T>(std::move(vector));
    vector.clear();
    owned->reserve(1);
    nb::capsule owner(owned, [](void* pointer) noexcept { delete static_cast<std::vector<T>*>(pointer); });
    return {owned->data(), {owned->size()}, owner};
}

// A name is UTF-8 if it can be, and otherwise Latin-1.
nb::list decoded(const NameTable& table) {
    nb::list names;
    for (int32_t number = 0; number < table.size(); ++number) {
        const Word name = table[number];
        PyObject* text = PyUnicode_DecodeUTF8(name.data(), static_cast<Py_ssize_t>(name.size()), nullptr);
        if (!text) {
            PyErr_Clear();
            text = PyUnicode_DecodeLatin1(name.data(), static_cast<Py_ssize_t>(name.size()), nullptr);
        }
        if (!text) throw nb::python_error();
        names.append(nb::steal(text));
    }
    return names;
}

}  // namespace

NB_MODULE(_scanner, module) {
    nb::exception<ScanError>(module, "ScanError", PyExc_ValueError);
    module.def("number", [](const nb::bytes& word) { return number(view(word)); });

    nb::class_<Cursor>(module, "Cursor")
        .def(nb::init<>())
        .def_rw("position", &Cursor::position)
        .def_rw("line", &Cursor::line);

    nb::class_<NameTable>(module, "NameTable")
        .def(nb::init<>())
        .def("__len__", &NameTable::size)
        .def("find", [](const NameTable& table, const nb::bytes& name) { return table.find(view(name)); })
        .def("decoded", decoded);

    nb::class_<Records>(module, "Records")
        .def(nb::init<>())
        .def("take", [](Records& records) { return std::make_tuple(take(records.integers), take(records.values)); });

    nb::class_<TableLayout>(module, "TableLayout")
        .def("__init__",
             [](TableLayout* layout, const std::vector<std::tuple<std::string, int64_t, int64_t>>& fields,
                bool has_value, const std::string& comment_marks, int block_field, const std::vector<int64_t>& sides) {
                 new (layout) TableLayout{{}, has_value, comment_marks, block_field, sides};
                 for (const auto& [what, first, count] : fields) layout->fields.push_back({what, first, count});
             });

    module.def("scan_table", [](const nb::bytes& block, Cursor& cursor, const TableLayout& layout, int64_t most,
                                Records& records) { return scan_table(view(block), cursor, layout, most, records); });
    module.def("scan_labelled_sizes",
               [](const nb::bytes& block, Cursor& cursor, NameTable& labels, int64_t most, Records& records) {
                   return scan_labelled_sizes(view(block), cursor, labels, most, records);
               });

    nb::enum_<Section>(module, "Section")
        .value("rows", Section::rows)
        .value("lazy_rows", Section::lazy_rows)
        .value("columns", Section::columns)
        .value("sides", Section::sides)
        .value("bounds", Section::bounds)
        .value("quadratic", Section::quadratic)
        .value("members", Section::members);

    nb::class_<MpsScanner>(module, "MpsScanner")
        .def(nb::init<bool>())
        .def_ro("rows", &MpsScanner::rows)
        .def_ro("columns", &MpsScanner::columns)
        .def_ro("sets", &MpsScanner::sets)
        .def_ro("records", &MpsScanner::records)
        .def_ro("saw_sos_marker", &MpsScanner::saw_sos_marker)
        .def("take_runs", [](MpsScanner& scanner) { return take(scanner.runs); })
        .def("scan", [](MpsScanner& scanner, const nb::bytes& block, Cursor& cursor, Section section) {
            return scanner.scan(view(block), cursor, section);
        });
}
