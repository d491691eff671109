// The Python module pdcs_formats._scanner.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "lp.h"
#include "mps.h"

namespace nb = nanobind;
using namespace nb::literals;
using namespace pdcs_scanner;

namespace {

Word view(const nb::bytes& bytes) { return Word(bytes.c_str(), bytes.size()); }

// Hands the vector's memory to NumPy, and leaves it empty.
template <class T>
nb::ndarray<nb::numpy, T, nb::ndim<1>> take(std::vector<T>& vector) {
    auto* owned = new std::vector<T>();
    owned->swap(vector);
    owned->reserve(1);  // NumPy wants an address even for no values

    nb::capsule owner(owned, [](void* it) noexcept { delete static_cast<std::vector<T>*>(it); });
    return {owned->data(), {owned->size()}, owner};
}

// By the error handler that pdcs_formats/decoding.py registers.
nb::object text_of(Word word) {
    const auto size = static_cast<Py_ssize_t>(word.size());
    PyObject* text = PyUnicode_DecodeUTF8(word.data(), size, "pdcs_windows_1252");
    if (!text) throw nb::python_error();
    return nb::steal(text);
}

nb::list decoded(const NameList& list) {
    nb::list names;
    for (int32_t number = 0; number < list.size(); ++number) names.append(text_of(list[number]));
    return names;
}

// A message quotes the file's bytes, which need not be UTF-8.
void raise_scan_error(const std::exception_ptr& thrown, void* type) {
    try {
        std::rethrow_exception(thrown);
    } catch (const ScanError& error) {
        PyErr_SetObject(static_cast<PyObject*>(type), text_of(error.what()).ptr());
    }
}

void bind_text(nb::module_& module) {
    const nb::exception<ScanError> scan_error(module, "ScanError", PyExc_ValueError);
    nb::register_exception_translator(raise_scan_error, scan_error.ptr());  // the latest goes first
    module.def("finite_number", [](const nb::bytes& word) { return finite_number(view(word)); });

    nb::class_<Cursor>(module, "Cursor")
        .def(nb::init<>())
        .def_rw("position", &Cursor::position)
        .def_rw("line", &Cursor::line)
        .def("find_data", [](Cursor& cursor, const nb::bytes& block, const nb::bytes& marks) {
            return cursor.find_data(view(block), view(marks));
        });

    nb::class_<NameList>(module, "NameList")
        .def("__len__", &NameList::size)
        .def("decoded", decoded);
    nb::class_<NameTable, NameList>(module, "NameTable")
        .def(nb::init<>())
        .def("find",
             [](const NameTable& table, const nb::bytes& name) { return table.find(view(name)); });
}

void bind_tables(nb::module_& module) {
    nb::class_<Records>(module, "Records").def(nb::init<>()).def("take", [](Records& records) {
        return std::make_tuple(take(records.integers), take(records.values));
    });

    using Fields = std::vector<std::tuple<std::string, int64_t, int64_t>>;
    const auto make_layout = [](TableLayout* layout, const Fields& fields, bool has_value,
                                int block_field, const std::vector<int64_t>& sides, bool is_sdpa) {
        new (layout) TableLayout{{}, has_value, block_field, sides, is_sdpa};
        for (const auto& [what, first, count] : fields)
            layout->fields.push_back({what, first, count});
    };
    nb::class_<TableLayout>(module, "TableLayout")
        .def("__init__", make_layout, "fields"_a, "has_value"_a = true, "block_field"_a = -1,
             "sides"_a = std::vector<int64_t>(), "is_sdpa"_a = false);

    module.def("scan_table", [](const nb::bytes& block, Cursor& cursor, const TableLayout& layout,
                                int64_t most, Records& records) {
        return scan_table(view(block), cursor, layout, most, records);
    });
    module.def("scan_labelled_sizes", [](const nb::bytes& block, Cursor& cursor, NameTable& labels,
                                         int64_t most, Records& records) {
        return scan_labelled_sizes(view(block), cursor, labels, most, records);
    });
}

void bind_mps(nb::module_& module) {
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
        .def_ro("runs", &MpsScanner::runs)
        .def_ro("late_columns", &MpsScanner::late_columns)
        .def_ro("saw_sos_marker", &MpsScanner::saw_sos_marker)
        .def("scan", [](MpsScanner& scanner, const nb::bytes& block, Cursor& cursor,
                        Section section) { return scanner.scan(view(block), cursor, section); });
}

void bind_lp(nb::module_& module) {
    nb::enum_<LpDialect>(module, "LpDialect")
        .value("plain", LpDialect::plain)
        .value("gurobi", LpDialect::gurobi)
        .value("highs", LpDialect::highs);

    nb::enum_<LpSection>(module, "LpSection", nb::is_arithmetic())
        .value("rows", LpSection::rows)
        .value("cuts", LpSection::cuts)
        .value("general", LpSection::general)
        .value("binary", LpSection::binary)
        .value("semicontinuous", LpSection::semicontinuous);

    nb::class_<LpFile>(module, "LpFile")
        .def_ro("columns", &LpFile::columns)
        .def_ro("rows", &LpFile::rows)
        .def_ro("sets", &LpFile::sets)
        .def_ro("sides", &LpFile::sides)
        .def_ro("entries", &LpFile::entries)
        .def_ro("products", &LpFile::products)
        .def_ro("bounds", &LpFile::bounds)
        .def_ro("marks", &LpFile::marks)
        .def_ro("members", &LpFile::members)
        .def_ro("set_kinds", &LpFile::set_kinds)
        .def_ro("indicators", &LpFile::indicators)
        .def_ro("maximize", &LpFile::maximize)
        .def_ro("line_after_end", &LpFile::line_after_end);

    module.def("scan_lp", [](const nb::callable& next_block, Cursor& cursor, LpDialect dialect) {
        nb::bytes block;  // keeps alive what the tokens look at
        LpTokens tokens([&] { return view(block = nb::cast<nb::bytes>(next_block())); }, cursor,
                        dialect);
        LpFile file;
        LpParser(tokens, file).read();
        return file;
    });
}

}  // namespace

NB_MODULE(_scanner, module) {
    bind_text(module);
    bind_tables(module);
    bind_mps(module);
    bind_lp(module);
}
