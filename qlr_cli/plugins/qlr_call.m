function outputs = qlr_call(name, inputs, before)
% Call the user's function, and return its estimate, its history and its named pictures in a cell.
% `before` is called ahead of each attempt. This file has no local function, which would hide a
% user's function of the same name.
  declared = nargout(name);
  for count = max(1, min(abs(declared), 3)):-1:1
    outputs = cell(1, 3);
    before();
    try
      [outputs{1:count}] = feval(name, inputs{:});
      return
    catch fault  % it may declare an output and leave it unset; any other fault comes again
      if count == 1
        rethrow(fault);
      end
    end
  end
end
