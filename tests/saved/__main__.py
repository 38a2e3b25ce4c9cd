from tests.saved.cases import write_all

write_all()
