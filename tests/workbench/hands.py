"""Two ways to work a page. Each finds a control by what a steward reads on it."""


class Mouse:
    """Clicks on everything, and uses the keys only to type."""

    def __init__(self, page):
        self.page = page

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def press(self, control):
        control.click()

    def choose(self, menu, value):
        menu.select_option(value)

    def type(self, field, text):
        field.click(click_count=3)
        self.page.keyboard.insert_text(text)

    def tick(self, box):
        self.press(box)

    def pick_on_map(self):
        self.page.click("#map")

    def give(self, name, files):
        with self.page.expect_file_chooser() as dialog:
            self.press(self.button(name))
        dialog.value.set_files(files)

    def download(self, name, folder):
        with self.page.expect_download() as started:
            self.press(self.page.get_by_role("link", name=name, exact=True))
        started.value.save_as(file := folder / started.value.suggested_filename)
        return file

    def step(self, name):
        self.press(self.page.locator("#steps button", has_text=name))
        self.settle(name)

    def layer(self, name):
        """Waits until that layer is shown."""
        self.page.get_by_role("heading", name=name, exact=True).wait_for()
        self.settle("Layers")

    def settle(self, step):
        """Waits until that step is shown and nothing on it is loading."""
        self.page.locator("#steps [aria-current]", has_text=step).wait_for()
        self.page.locator("main:not(:has([aria-busy=true]))").wait_for()


class Keyboard(Mouse):
    """Never points: it goes to each control by Tab or Shift+Tab."""

    _WAY = """control => control === document.activeElement ? "" :
        control.compareDocumentPosition(document.activeElement) & Node.DOCUMENT_POSITION_FOLLOWING
        ? "Shift+Tab" : "Tab" """

    def reach(self, control):
        element = control.and_(self.page.locator(":not(:disabled):visible")).element_handle()
        for _ in range(100):
            if not (key := element.evaluate(self._WAY)):
                return
            self.page.keyboard.press(key)
        raise AssertionError(f"Tab does not reach {control}")

    def press(self, control):
        self.reach(control)
        self.page.keyboard.press("Enter")

    def choose(self, menu, value):
        self.reach(menu)
        way = "(menu, v) => [...menu.options].findIndex(o => o.value === v) - menu.selectedIndex"
        while steps := menu.evaluate(way, value):
            self.page.keyboard.press("ArrowDown" if steps > 0 else "ArrowUp")

    def type(self, field, text):
        self.reach(field)
        self.page.keyboard.press("Control+A")
        self.page.keyboard.insert_text(text)

    def tick(self, box):
        self.reach(box)
        self.page.keyboard.press("Space")

    def pick_on_map(self):
        self.press(self.page.locator("#map"))
